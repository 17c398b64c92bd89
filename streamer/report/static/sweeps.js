// Each sweep as a grid, warmer where the figure is better.

function sweepGrid({ text, axes, specs, best }, column) {
  const scores = specs.map((spec) => signOf(column) * meanOf(spec, column));
  const finite = scores.filter(Number.isFinite);
  const [worst, top] = [Math.min(...finite), Math.max(...finite)];
  const cells = specs.map((spec, i) => {
    const cell = html("td", { title: spec }, figureText(meanOf(spec, column), column));
    cell.style.setProperty("--heat", clamp((scores[i] - worst) / (top - worst), 0, 1) || 0);
    cell.classList.toggle("best", spec === best);
    return cell;
  });
  const [down, across] = axes.length > 1 ? axes : [null, axes[0]];
  const heading = (scope, ...words) => html("th", { scope }, words.join(" "));
  const width = across.values.length;
  const rows = (down?.values ?? [null]).map((value, i) => {
    const name = down ? heading("row", down.name, value) : heading("row", titleOf(column));
    return html("tr", {}, name, ...cells.slice(i * width, (i + 1) * width));
  });
  const names = across.values.map((value) => heading("col", value));
  const table = html("table", {}, html("tr", {}, heading("row", across.name), ...names), ...rows);
  const place = specs.indexOf(best);
  const places = [[across, place % width], [down, Math.floor(place / width)]];
  const atEdge = places.some(([axis, at]) => axis && [0, axis.values.length - 1].includes(at));
  const verdict = html(
    "p",
    { class: "note" },
    `Best by ${titleOf(report.bestBy)}, and pictured above: `,
    html("code", {}, best),
    atEdge ? ". It lies at the edge of the grid, so a wider range may score better." : "",
  );
  return html("div", { class: "card" }, html("h3", {}, text), verdict, html("div", { class: "scrolls" }, table));
}

function setUpSweeps() {
  const select = byId("sweep-column");
  for (const column of report.columns) select.add(new Option(titleOf(column), column));
  select.value = report.bestBy;
  select.onchange = () => {
    byId("grids").replaceChildren(...report.sweeps.map((sweep) => sweepGrid(sweep, select.value)));
  };
  select.onchange();
  byId("sweeps").hidden = byId("sweeps-link").hidden = !report.sweeps.length;
}

setUpSweeps();
