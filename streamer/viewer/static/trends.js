// The selected stream's trends: from the history, or else from what this page has seen.

import { $, element, setPressed, setText, showEach } from "./dom.js";
import { naturalOrder, sentence } from "./format.js";
import { fetchTrends, history } from "./history.js";
import { onPreferences } from "./preferences.js";
import { axisOf, regionLabel, trendLines } from "./trend-lines.js";
import { TrendPlot } from "./trend-plot.js";

const SPANS = [["1m", 60], ["10m", 600], ["1h", 3600], ["6h", 21600], ["1d", 86400], ["1w", 604800], ["30d", 2592000]];
const SEEN_SECONDS = 600; // without a history
const LEAST_SPAN = 10;
const STATISTICS = ["min", "mean", "max"];

const view = { span: 60, end: null, region: null }; // with no end, it follows the present
let tile = null;
let settings = {};
let seen = new Map(); // by the second, each region's figures
let trends = null;
let dueAt = 0;
let asked = 0;
let isAsking = false;

const plot = new TrendPlot($("#trend-plot"), (start, end) => look({ span: Math.max(end - start, LEAST_SPAN), end }));

export function showTrends(selected, detail) {
  if (selected !== tile) {
    [tile, seen, trends] = [selected, new Map(), null];
    look({ region: null });
  }
  if (detail) settings = Object.fromEntries(detail.region_settings);
  if (!history.isKept && detail && tile.stream.state === "live") remember(detail);
  if (performance.now() >= dueAt && !isAsking) refresh();
}

export function chooseTrend(region) {
  $("#trends").open = true;
  look({ region: region === view.region ? null : region });
}

function look(changes) {
  Object.assign(view, changes);
  refresh();
}

async function refresh() {
  const number = ++asked;
  const { span, end } = view;
  let [found, problem] = [null, ""];
  isAsking = true;
  try {
    const endpoint = tile.title === tile.stream.name ? null : tile.subscription.endpoint;
    found = history.isKept ? await fetchTrends({ stream: tile.stream.name, endpoint, span, end }) : recall();
  } catch (error) {
    problem = sentence(error.message);
  }
  if (number !== asked) return;
  [trends, isAsking] = [found, false];
  dueAt = performance.now() + 1000 * Math.min(found?.step ?? 2, 30);
  setText($("#trend-outcome"), problem || (found.series.length ? "" : "Nothing was measured in this span."));
  draw();
}

function draw() {
  const series = trends?.series.toSorted((a, b) => naturalOrder(a.region, b.region)) ?? [];
  $("#trends").hidden = !history.isKept && !seen.size;
  $("#trend-note").hidden = history.isKept;
  $("#trend-later").disabled = view.end == null;
  showEach($("#trend-spans"), SPANS.filter(([, span]) => history.isKept || span <= SEEN_SECONDS), () => element("button"), (button, [label, span]) => {
    setText(button, label);
    setPressed(button, span === view.span);
    button.onclick = () => look({ span, end: null });
  });
  const regions = [null, ...new Set([...series.map((each) => each.region), view.region ?? ""])];
  showEach($("#trend-region"), regions, () => element("option"), (option, region) => {
    setText(option, region == null ? "All regions" : regionLabel(region));
    option.region = region;
  });
  if (document.activeElement !== $("#trend-region")) $("#trend-region").selectedIndex = regions.indexOf(view.region);
  if (!trends) return;
  plot.show({ ...axisOf(trends), ...trendLines(series, settings, view.region) });
}

function remember(detail) {
  const second = Math.floor(Date.now() / 1000);
  const figures = seen.get(second) ?? new Map();
  for (const region of [{ name: "", ...detail.temperatures }, ...detail.regions]) {
    const [unit, { min, mean, max }] = region.max == null ? ["counts", region.counts ?? {}] : ["C", region];
    const earlier = figures.get(region.name) ?? { min, max };
    if (max != null) figures.set(region.name, { unit, mean, min: Math.min(min, earlier.min), max: Math.max(max, earlier.max) });
  }
  if (figures.size) seen.set(second, figures);
  for (const old of seen.keys()) if (old < second - SEEN_SECONDS) seen.delete(old);
}

// In the form that the history gives.
function recall() {
  const end = view.end ?? Date.now() / 1000;
  const axis = { start: Math.floor(end - view.span), step: 1, count: Math.ceil(view.span) + 1, end };
  const { times } = axisOf(axis);
  const series = [...([...seen.values()].at(-1) ?? [])].map(([region, { unit }]) => {
    const column = (key) => [key, times.map((time) => seen.get(time)?.get(region)?.[key] ?? null)];
    return { region, unit, ...Object.fromEntries(STATISTICS.map(column)) };
  });
  return { ...axis, series };
}

function pan(share) {
  const end = (view.end ?? trends?.end ?? Date.now() / 1000) + share * view.span;
  look({ end: end >= Date.now() / 1000 - view.span / 4 ? null : end });
}

$("#trend-region").onchange = ({ target }) => look({ region: target.selectedOptions[0].region });
$("#trend-earlier").onclick = () => pan(-0.5);
$("#trend-later").onclick = () => pan(0.5);
$("#trend-enlarge").onclick = () => {
  if ($("#large-trend").open) return $("#large-trend").close();
  $("#large-trend").append($("#trend"));
  $("#large-trend").showModal();
};
$("#large-trend").onclose = () => $("#trends").append($("#trend"));
onPreferences(() => tile && draw());
