// The table of means, its export, and the box plots.

function tableRow({ spec, summary }) {
  const cells = report.columns.map((column) => {
    const cell = html("td", {}, figureText(meanOf(spec, column), column));
    // The original would always win on likeness to itself.
    const rivals = report.enhancers.map((each) => each.spec).filter((each) => each !== "none");
    const score = (each) => signOf(column) * meanOf(each, column);
    const best = Math.max(...rivals.map(score).filter((value) => !Number.isNaN(value)));
    cell.classList.toggle("best", rivals.length > 1 && spec !== "none" && score(spec) === best);
    return cell;
  });
  return html("tr", {}, html("th", { scope: "row", title: summary }, labelOf(spec)), ...cells);
}

function setUpTable() {
  const rows = new Map(report.enhancers.map((enhancer) => [enhancer.spec, tableRow(enhancer)]));
  const body = html("tbody", {}, ...rows.values());
  const headings = [null, ...report.columns].map((column) => {
    const title = column ? `${titleOf(column)} ${signOf(column) > 0 ? "↑" : "↓"}` : "Enhancer";
    const button = html("button", { title: meaningOf(column) }, title);
    const heading = html("th", { scope: "col" }, button);
    button.onclick = () => {
      const now = heading.getAttribute("aria-sort");
      const rising = now ? now === "descending" : !column || signOf(column) < 0;
      for (const each of headings) each.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
      const key = (spec) => (column ? meanOf(spec, column) : labelOf(spec));
      const order = (a, b) =>
        Number.isNaN(a) - Number.isNaN(b) || (rising ? 1 : -1) * ((a > b) - (a < b));
      const specs = [...rows.keys()].sort((a, b) => order(key(a), key(b)));
      body.append(...specs.map((spec) => rows.get(spec)));
    };
    return heading;
  });
  byId("table").append(html("thead", {}, html("tr", {}, ...headings)), body);
}

function download(name) {
  // The byte-order mark makes Excel read the names as UTF-8.
  const file = new Blob(["\ufeff", report.csv[name]], { type: "text/csv" });
  html("a", { href: URL.createObjectURL(file), download: `comparison-${name}.csv` }).click();
}

// The least, the quartiles and the greatest of the finite values, if there are any.
function fiveNumbers(values) {
  const sorted = values.map(Number).filter(Number.isFinite).sort((a, b) => a - b);
  if (!sorted.length) return [];
  return [0, 0.25, 0.5, 0.75, 1].map((share) => {
    const place = share * (sorted.length - 1);
    const below = sorted[Math.floor(place)];
    return below + (place % 1) * (sorted[Math.ceil(place)] - below);
  });
}

function roundTicks(least, most) {
  const rough = (most - least || Math.abs(most) || 1) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((each) => each * power >= rough);
  const first = Math.floor(least / step);
  const length = Math.max(Math.ceil(most / step) - first, 1) + 1;
  return Array.from({ length }, (_, i) => Number(((first + i) * step).toPrecision(8)));
}

function boxPlot(column) {
  const labels = report.enhancers.map(({ spec }) => shortened(labelOf(spec)));
  const [width, row] = [320, 20];
  const left = 12 + 7 * Math.max(...labels.map((label) => label.length));
  const bottom = row * labels.length;
  const boxes = report.enhancers.map(({ values }) => fiveNumbers(values[column]));
  const all = boxes.flat();
  const ticks = all.length ? roundTicks(Math.min(...all), Math.max(...all)) : [0, 1];
  const x = (value) => left + ((value - ticks[0]) / (ticks.at(-1) - ticks[0])) * (width - left - 16);
  const plot = svg("svg", { viewBox: `0 0 ${width} ${bottom + 18}`, role: "img", "aria-label": titleOf(column) });
  for (const tick of ticks) {
    plot.append(
      svg("path", { class: "rule", d: `M${x(tick)} 0V${bottom}` }),
      svg("text", { x: x(tick), y: bottom + 14, "text-anchor": "middle" }, tick),
    );
  }
  boxes.forEach((box, i) => {
    const y = row * (i + 0.5);
    const figures = box.map((value) => figureText(value, column)).join(", ");
    const group = svg(
      "g",
      {},
      svg("title", {}, `${report.enhancers[i].spec}: ${figures || "no finite value"}`),
      svg("text", { x: left - 8, y: y + 4, "text-anchor": "end" }, labels[i]),
    );
    const [least, lower, median, upper, most] = box.map(x);
    if (box.length) {
      group.append(
        svg("path", { class: "whisker", d: `M${least} ${y - 3}v6m0-3H${most}m0-3v6` }),
        svg("rect", { x: lower, y: y - 6, width: upper - lower, height: 12 }),
        svg("path", { class: "median", d: `M${median} ${y - 7}v14` }),
      );
    }
    plot.append(group);
  });
  const meaning = html("p", { class: "note" }, meaningOf(column));
  return html("div", { class: "card" }, html("h3", {}, titleOf(column)), meaning, plot);
}

function shortened(label) {
  return label.length > 18 ? `${label.slice(0, 9)}…${label.slice(-8)}` : label;
}

setUpTable();
byId("plots").append(...report.columns.map(boxPlot));
for (const button of document.querySelectorAll("[data-csv]")) {
  button.onclick = () => download(button.dataset.csv);
}
