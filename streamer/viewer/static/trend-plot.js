// Values against time, with a cursor and zooming. It knows nothing of where they come from.

import { element } from "./dom.js";
import { fixed } from "./format.js";
import uPlot from "./uplot/uPlot.esm.js";

const COLOURS = ["#6cb6ff", "#ffa07a", "#4ad295", "#d2a8ff", "#f2d24b", "#5fd7d7", "#ff8fc7", "#b0c977"];
const FAINT = "#98a1b2";
const ALARM = "#ff7b72";
const FONT = "11px Inter, system-ui, sans-serif";
const DAY = 86400;

const formats = {
  seconds: new Intl.DateTimeFormat(undefined, { timeStyle: "medium" }),
  minutes: new Intl.DateTimeFormat(undefined, { timeStyle: "short" }),
  days: new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric" }),
  whole: new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" }),
};

// Beyond the first few, the golden angle keeps neighbours apart.
export const lineColour = (place) => COLOURS[place] ?? `hsl(${(place * 137.5) % 360} 70% 68%)`;

export class TrendPlot {
  #area = element("div", { className: "trend-area" });
  #legend = element("div", { className: "trend-legend" });
  #onZoom;
  #plot = null;
  #layout = "";
  #shown = null;

  // Dragging across it calls `onZoom(start, end)`, if that is given. CSS sizes `.trend-area`.
  constructor(parent, onZoom = null) {
    this.#onZoom = onZoom;
    parent.append(this.#area, this.#legend);
    new ResizeObserver(() => this.#plot?.setSize(this.#size)).observe(this.#area);
  }

  get #size() {
    return { width: this.#area.clientWidth, height: this.#area.clientHeight };
  }

  // Times are seconds since 1970, and a null value is a gap. `lines` are {label, colour, values},
  // and `band` gives the places of two of them to shade between. `limits` are level lines
  // {value, label, colour}, and `marks` are times to point out. Other times need a `timeText(time)`.
  show(shown) {
    const { times, lines, band, unit } = (this.#shown = { limits: [], marks: [], ...shown });
    const data = [times, ...lines.map((line) => line.values)];
    const layout = JSON.stringify([lines.map(({ label, colour }) => [label, colour]), band, unit]);
    if (layout !== this.#layout) {
      this.#plot?.destroy();
      this.#plot = new uPlot(this.#options(), data, this.#area);
      this.#layout = layout;
    } else if (!this.#plot.select.width) {
      this.#plot.setData(data);
    }
  }

  #options() {
    const { lines, band, unit, timeText } = this.#shown;
    const isDegrees = unit.startsWith("°");
    const axis = { stroke: FAINT, font: FONT, ticks: { show: false }, grid: { stroke: "#ffffff10", width: 1 }, gap: 4 };
    const last = (plot, place) => plot.data[place].findLast((value) => value != null);
    const reading = (plot, value, place, at) => `${fixed((at == null ? last(plot, place) : value) ?? NaN, isDegrees ? 1 : 0)} ${unit}`;
    return {
      ...this.#size,
      padding: [8, 6, 0, 0],
      scales: { x: { range: () => [this.#shown.start, this.#shown.end] }, y: { range: (_, ...ends) => this.#range(...ends) } },
      axes: [
        { ...axis, size: 22, space: 80, values: timeText ? (_, times) => times.map(timeText) : timeLabels },
        { ...axis, size: isDegrees ? 34 : 46, space: 26, values: (_, values) => values.map((value) => `${value}`.replace("-", "−")) },
      ],
      series: [
        { label: " ", value: (_, time) => (time == null ? "Latest" : (timeText?.(time) ?? formats.whole.format(time * 1000))) },
        ...lines.map(({ label, colour }) => ({ label, stroke: colour, width: 1.25, value: reading, points: { show: false, filter: lonePoints, size: 4, fill: colour } })),
      ],
      bands: band ? [{ series: band.map((place) => place + 1), fill: "#6cb6ff1c" }] : [],
      legend: { mount: (_, table) => this.#legend.replaceChildren(table), markers: { width: 0, fill: (_, place) => lines[place - 1]?.colour } },
      cursor: { y: false, drag: { x: Boolean(this.#onZoom), setScale: false, dist: 6 }, bind: { dblclick: () => null } },
      hooks: {
        setSelect: [(plot) => this.#zoom(plot)],
        draw: [(plot) => this.#drawLimitsAndMarks(plot)],
      },
    };
  }

  // At least a degree or two, so that mere noise looks flat.
  #range(low, high) {
    const values = [low, high, ...this.#shown.limits.map((limit) => limit.value)].filter((value) => value != null);
    if (!values.length) return [0, 1];
    [low, high] = [Math.min(...values), Math.max(...values)];
    const margin = Math.max(0.1 * (high - low), 1);
    return [low - margin, high + margin];
  }

  #zoom(plot) {
    const { left, width } = plot.select;
    if (!width) return;
    plot.setSelect({ width: 0, height: 0 }, false);
    this.#onZoom(plot.posToVal(left, "x"), plot.posToVal(left + width, "x"));
  }

  #drawLimitsAndMarks(plot) {
    const { ctx: context, bbox: box } = plot;
    const { limits, marks, start, end } = this.#shown;
    const scale = uPlot.pxRatio;
    const rule = (colour, ...ends) => {
      context.strokeStyle = context.fillStyle = colour;
      context.beginPath();
      context.moveTo(...ends[0]);
      context.lineTo(...ends[1]);
      context.stroke();
    };
    context.save();
    Object.assign(context, { lineWidth: scale, font: FONT.replace("11", 11 * scale), textAlign: "left", textBaseline: "bottom" });
    for (const time of marks.filter((time) => start <= time && time <= end)) {
      const x = plot.valToPos(time, "x", true);
      rule(`${ALARM}80`, [x, box.top], [x, box.top + box.height]);
    }
    context.setLineDash([5 * scale, 4 * scale]);
    const labelled = [];
    for (const { value, label, colour = ALARM } of limits) {
      const y = Math.round(plot.valToPos(value, "y", true));
      rule(colour, [box.left, y], [box.left + box.width, y]);
      if (labelled.some((other) => Math.abs(other - y) < 12 * scale)) continue;
      context.fillStyle = "#16192099";
      context.fillRect(box.left, y - 14 * scale, context.measureText(label).width + 8 * scale, 13 * scale);
      context.fillStyle = colour;
      context.fillText(label, box.left + 4 * scale, y - scale);
      labelled.push(y);
    }
    context.restore();
  }
}

function timeLabels(plot, times, _, spacing, step) {
  return times.map((time) => {
    if (((plot.scales.x.max - time) / step) * spacing < 28) return ""; // the edge would cut it
    const date = new Date(time * 1000);
    const isMidnight = step >= 3600 && !date.getHours() && !date.getMinutes();
    return formats[step >= DAY || isMidnight ? "days" : step >= 60 ? "minutes" : "seconds"].format(date);
  });
}

// A value between two gaps has no line, and may be the very peak.
function lonePoints(plot, place) {
  const values = plot.data[place];
  return [...values.keys()].filter((at) => values[at] != null && values[at - 1] == null && values[at + 1] == null);
}
