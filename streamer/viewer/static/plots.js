// The last minute of each figure, and histograms.

import { colourOf } from "./colours.js";
import { $, clamp, element, setText, showEach } from "./dom.js";

const SPAN_MS = 60000;
const GAP_MS = 2000;
const LINE = "#6cb6ff";

export class LastMinute {
  #samples = [];

  add(values) {
    const time = performance.now();
    this.#samples.push({ time, values });
    while (this.#samples[0].time < time - SPAN_MS) this.#samples.shift();
  }

  // The plots fill their width early, and then take in more and more.
  get span() {
    return clamp(performance.now() - (this.#samples[0]?.time ?? 0), 5000, SPAN_MS);
  }

  latest(name) {
    return this.#samples.at(-1)?.values.get(name);
  }

  series(name) {
    return this.#samples.map(({ time, values }) => [time, values.get(name)]).filter(([, value]) => value != null);
  }
}

// Each plot is {name, label, text, floor}: `floor` is the least span, and the axis then starts at 0.
export function showPlots(parent, lastMinute, plots) {
  const make = () =>
    element("figure", { className: "plot" }, element("figcaption"), element("b"), element("canvas", { ariaHidden: true }));
  showEach(parent, plots, make, (figure, { name, label, text, floor }) => {
    setText($("figcaption", figure), label);
    setText($("b", figure), text);
    drawLine($("canvas", figure), lastMinute.series(name), lastMinute.span, floor);
  });
}

// The colours run from `low` to `high`, given as shares of the width.
export function drawHistogram(canvas, bins, [low, high] = [0, 1]) {
  const { context, width, height } = prepare(canvas);
  const tallest = Math.sqrt(Math.max(...bins, 1));
  const step = width / bins.length;
  context.fillStyle = "#ffffff12";
  context.fillRect(low * width, 0, (high - low) * width, height);
  bins.forEach((count, bin) => {
    const level = ((bin + 0.5) / bins.length - low) / (high - low);
    const bar = (Math.sqrt(count) / tallest) * (height - 9);
    context.fillStyle = level < 0 || level > 1 ? "#4a5160" : "#aab3c2";
    context.fillRect(bin * step + 0.5, height - 6 - bar, step - 1, bar);
    context.fillStyle = colourOf(Math.round(255 * clamp(level, 0, 1)));
    context.fillRect(bin * step, height - 4, step + 1, 4);
  });
}

function drawLine(canvas, series, span, floor) {
  const { context, width, height } = prepare(canvas);
  const values = series.map(([, value]) => value);
  let [low, high] = [Math.min(...values), Math.max(...values)];
  if (floor) {
    [low, high] = [0, Math.max(1.15 * high, floor)];
  } else {
    const margin = Math.max(0.05 * Math.abs(high), 0.01); // so that mere noise looks flat
    [low, high] = [low - margin, high + margin];
  }
  const now = performance.now();
  const stretches = [];
  series.forEach(([time, value], place) => {
    if (!place || time - series[place - 1][0] > GAP_MS) stretches.push([]);
    stretches.at(-1).push([width * (1 - (now - time) / span), 1 + (height - 3) * (1 - (value - low) / (high - low))]);
  });
  Object.assign(context, { strokeStyle: LINE, fillStyle: `${LINE}1f`, lineWidth: 1.25, lineJoin: "round" });
  for (const points of stretches) {
    context.beginPath();
    for (const point of points) context.lineTo(...point);
    context.stroke();
    context.lineTo(points.at(-1)[0], height);
    context.lineTo(points[0][0], height);
    context.fill();
  }
}

function prepare(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return { context, width, height };
}
