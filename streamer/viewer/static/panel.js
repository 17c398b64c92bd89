// The selected stream's figures.

import { $, element, setText, showEach, showPairs } from "./dom.js";
import { degrees, figure, fixed, temperature, words } from "./format.js";
import { drawHistogram, showPlots } from "./plots.js";
import { showSinks } from "./sinks.js";
import { chooseTrend, showTrends } from "./trends.js";

const STATISTICS = ["min", "mean", "max"];
const ACRONYMS = /^(sd|psnr|ambe|ssim|pl|eme|bdim)$/;
const POSITION = [
  ["latitude", "Latitude", (value) => `${fixed(Math.abs(value), 6)}° ${value < 0 ? "S" : "N"}`],
  ["longitude", "Longitude", (value) => `${fixed(Math.abs(value), 6)}° ${value < 0 ? "W" : "E"}`],
  ["altitude", "Above sea level", (value) => `${fixed(value, 1)} m`],
  ["relative_altitude", "Above take-off", (value) => `${fixed(value, 1)} m`],
  ["heading", "Heading", (value) => `${fixed(value, 0)}°`],
];

export function recordFigures({ stream, lastMinute }, delay) {
  const flowing = ["live", "shutter"].includes(stream.state);
  const values = new Map(flowing ? stream.quality?.map(([name, value]) => [`quality/${name}`, value]) : []);
  values.set("fps", flowing ? stream.fps : 0);
  values.set("dropped", stream.dropped);
  values.set("drops", Math.max(stream.dropped - (lastMinute.latest("dropped") ?? stream.dropped), 0) || 0);
  if (flowing) values.set("latency", stream.latency_ms).set("delay", delay);
  lastMinute.add(values);
}

export function showPanel(tile, detail, hasToken) {
  setText($("#panel-name"), tile.title);
  setText($("#panel-size"), detail ? `${detail.width} × ${detail.height}` : "");
  $("#panel").classList.toggle("stale", tile.root.dataset.state !== "live");
  showTemperatures(detail, tile.stream.alarms);
  showTrends(tile, detail);
  const known = POSITION.filter(([key]) => detail?.position[key] != null);
  $("#position").hidden = !known.length;
  showPairs($("#position dl"), known.map(([key, label, text]) => [label, text(detail.position[key])]));
  showHistograms(detail);
  showFigures(tile);
  showSinks(tile.stream.sinks);
  const faults = [...(detail?.faults ?? []), ["malformed messages", tile.subscription.malformed]];
  showPairs($("#faults"), faults.filter(([, count]) => count).map(([name, count]) => [words(name), `${count}`]));
  const token = hasToken ? "&token=TOKEN" : "";
  showUrl("#mjpeg-url", tile.url("stream.mjpg") + token);
  showUrl("#snapshot-url", tile.url("snapshot.jpg") + token);
  showUrl("#metrics-url", new URL("metrics", location.href).href + token.replace("&", "?"));
}

function showUrl(selector, url) {
  if ($(selector).value !== url) $(selector).value = url;
}

function showTemperatures(detail, alarms) {
  $("#temperatures").hidden = !detail?.calibrated && !detail?.regions.length;
  if (!detail) return;
  $("#temperatures .figures").hidden = !detail.calibrated;
  for (const name of STATISTICS) setText($(`#${name}`), temperature(detail.temperatures[name]));
  $("#regions").hidden = !detail.regions.length;
  const make = () => element("tr", {}, element("th", { scope: "row" }), ...STATISTICS.map(() => element("td")));
  showEach($("#regions tbody"), detail.regions, make, (row, region) => {
    const level = (name) => (name in region ? degrees(region[name]) : fixed(region.counts[name], 0));
    const cells = [region.name, ...STATISTICS.map(level)];
    row.onclick = () => chooseTrend(region.name);
    cells.forEach((text, place) => setText(row.children[place], text));
    row.classList.toggle("raised", alarms.includes(region.name));
  });
}

function showHistograms(detail) {
  const { scene, picture } = detail?.histograms ?? {};
  $("#picture-histogram").hidden = !picture;
  $("#scene-histogram").hidden = !scene;
  if (picture) drawHistogram($("#picture-histogram canvas"), picture);
  if (!scene) return;
  const [first, end] = scene.counts;
  const range = detail.limits.counts.map((limit) => (limit - first) / (end - first));
  drawHistogram($("#scene-histogram canvas"), scene.bins, range);
  const labels = detail.calibrated ? scene.celsius.map(temperature) : scene.counts.map((end) => fixed(end, 0));
  setText($("#scene-histogram span:first-child"), labels[0]);
  setText($("#scene-histogram span:last-child"), labels[1]);
}

function showFigures({ stream, lastMinute, isLive }) {
  const plot = (name, label, suffix = "", floor = 0) => {
    const value = isLive ? lastMinute.latest(name) : null;
    return { name, label, floor, text: value == null ? "–" : figure(value) + suffix };
  };
  showPlots($("#delivery"), lastMinute, [
    plot("fps", "Rate", " fps", 1),
    { name: "drops", label: "Dropped", floor: 4, text: fixed(stream.dropped, 0) },
    plot("latency", "Latency", " ms", 5),
    plot("delay", "To this page", " ms", 20),
  ]);
  const label = (name) => (ACRONYMS.test(name) ? name.toUpperCase() : words(name));
  showPlots($("#quality"), lastMinute, (stream.quality ?? []).map(([name]) => plot(`quality/${name}`, label(name))));
}
