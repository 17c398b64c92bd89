// The pictures side by side, with one zoom and position for all.

const MOST_ZOOM = 32;
const view = { zoom: 1, x: 0, y: 0 }; // x and y: the picture's corner, in widths of its window
const panes = report.enhancers.map(makePane);
let drawing = 0;
let peeking = false;

function makePane({ spec, summary }) {
  const pane = {
    canvas: html("canvas", { role: "img", "aria-label": labelOf(spec) }),
    figures: html("span"),
    histogram: svg("path"),
  };
  const opening = html("div", { class: "window" }, pane.canvas);
  const box = { class: "histogram", viewBox: "0 0 256 1", preserveAspectRatio: "none" };
  const figure = html(
    "figure",
    { class: "card" },
    html("figcaption", { title: `${spec}: ${summary}` }, html("b", {}, labelOf(spec)), pane.figures),
    opening,
    svg("svg", box, pane.histogram),
  );
  const chip = html("button", { "aria-pressed": true, title: "Show or hide" }, labelOf(spec));
  chip.onclick = () => {
    figure.hidden = !figure.hidden;
    chip.setAttribute("aria-pressed", !figure.hidden);
    arrange();
  };
  followPointer(opening);
  byId("panes").append(figure);
  byId("chips").append(chip);
  return pane;
}

function followPointer(opening) {
  const placeOf = (event) => {
    const box = opening.getBoundingClientRect();
    return [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
  };
  opening.ondblclick = (event) => zoomBy(event.shiftKey ? 1 / 2 : 2, ...placeOf(event));
  opening.onwheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // the plain wheel scrolls the page
    event.preventDefault();
    zoomBy(Math.exp(-clamp(event.deltaY, -30, 30) / 100), ...placeOf(event));
  };
  let last;
  opening.onpointerdown = (event) => {
    opening.setPointerCapture(event.pointerId);
    last = placeOf(event);
  };
  opening.onpointermove = (event) => {
    if (!opening.hasPointerCapture(event.pointerId)) return;
    const now = placeOf(event);
    moveTo(view.x + now[0] - last[0], view.y + now[1] - last[1]);
    last = now;
  };
}

function clamp(value, least, most) {
  return Math.min(Math.max(value, least), most);
}

function zoomBy(factor, x = 0.5, y = 0.5) {
  const zoom = clamp(view.zoom * factor, 1, MOST_ZOOM);
  const growth = zoom / view.zoom;
  view.zoom = zoom;
  moveTo(x - (x - view.x) * growth, y - (y - view.y) * growth);
}

function moveTo(x, y) {
  view.x = clamp(x, 1 - view.zoom, 0);
  view.y = clamp(y, 1 - view.zoom, 0);
  const transform = `translate(${view.x * 100}%, ${view.y * 100}%) scale(${view.zoom})`;
  byId("panes").style.setProperty("--view", transform);
  byId("panes").classList.toggle("zoomed", view.zoom > 1);
  byId("zoom").textContent = view.zoom > 1 ? `${+view.zoom.toFixed(1)}×` : "Fit";
}

function arrange() {
  const visible = byId("panes").querySelectorAll("figure:not([hidden])").length;
  const fitting = clamp(Math.floor(byId("panes").clientWidth / 320), 1, 4);
  const inEvenRows = Math.ceil(visible / Math.ceil(visible / fitting)) || 1;
  const across = Number(byId("across").value) || Math.max(inEvenRows, Math.min(fitting, 2));
  byId("panes").style.setProperty("--across", across);
}

async function showFrame() {
  const turn = ++drawing;
  const { frame, pictures } = report.shown[byId("frame").selectedIndex];
  const chosen = pictures.map((picture) => (peeking ? pictures[0] : picture));
  const images = await Promise.all(chosen.map(decode));
  if (turn !== drawing) return;
  const shape = clamp(images[0].width / images[0].height, 0.5, 4);
  byId("panes").style.setProperty("--shape", shape);
  panes.forEach((pane, i) => {
    paint(pane.canvas, images[i], report.palettes[byId("palette").value]);
    pane.histogram.setAttribute("d", outline(chosen[i].histogram));
    const text = (column) => figureText(Number(report.enhancers[i].values[column][frame]), column);
    pane.figures.textContent = `entropy ${text("entropy")} · ${text("ms_per_frame")} ms`;
  });
  byId("panes").dataset.frame = frame;
}

function decode({ png }) {
  const bytes = Uint8Array.from(atob(png), (character) => character.charCodeAt(0));
  return createImageBitmap(new Blob([bytes], { type: "image/png" }));
}

function paint(canvas, image, colours) {
  Object.assign(canvas, { width: image.width, height: image.height });
  const context = canvas.getContext("2d", { willReadFrequently: true });
  context.drawImage(image, 0, 0);
  const pixels = context.getImageData(0, 0, image.width, image.height);
  const { data } = pixels;
  for (let i = 0; i < data.length; i += 4) {
    const colour = colours[data[i]];
    data[i] = colour[0];
    data[i + 1] = colour[1];
    data[i + 2] = colour[2];
  }
  context.putImageData(pixels, 0, 0);
}

function outline(counts) {
  const most = Math.max(...counts);
  return `M0 1${counts.map((count) => `V${(1 - Math.sqrt(count / most)).toFixed(3)}h1`).join("")}V1z`;
}

function stepFrame(step) {
  const select = byId("frame");
  select.selectedIndex = (select.selectedIndex + step + select.length) % select.length;
  showFrame();
}

function peek(wanted) {
  if (peeking === wanted) return;
  peeking = wanted;
  showFrame();
}

function setUpPictures() {
  for (const shown of report.shown) {
    const { name, number } = report.frames[shown.frame];
    byId("frame").add(new Option(number === null ? name : `${name}, frame ${number}`));
  }
  for (const name of Object.keys(report.palettes)) byId("palette").add(new Option(name));
  for (const count of ["auto", 1, 2, 3, 4, 6]) byId("across").add(new Option(count));
  byId("frame").onchange = byId("palette").onchange = showFrame;
  byId("across").onchange = window.onresize = arrange;
  byId("previous").onclick = () => stepFrame(-1);
  byId("next").onclick = () => stepFrame(1);
  byId("zoom-in").onclick = () => zoomBy(2);
  byId("zoom-out").onclick = () => zoomBy(1 / 2);
  byId("zoom").onclick = () => zoomBy(0);
  window.onkeydown = window.onkeyup = (event) => {
    if (event.key.toLowerCase() === "o") peek(event.type === "keydown");
  };
  window.onblur = () => peek(false);
  arrange();
  moveTo(0, 0);
  showFrame();
}

setUpPictures();
