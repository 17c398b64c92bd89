// The colour scale. It has single temperatures only where one colour means one temperature.

import { $, element, setText, showEach } from "./dom.js";
import { degrees, inUnit, unit } from "./format.js";

export function showLegends(tile, frame, comparing) {
  const [before, after] = comparing ? ["Before: ", "After: "] : ["", ""];
  show($(".of-before", tile), before, exact(frame.gain_scale) ?? relative(frame));
  const scale = frame.plain ? exact(frame.gain_scale) : measured(frame.measured_scale);
  show($(".of-after", tile), after, scale ?? relative(frame));
}

function exact(scale) {
  if (!scale) return null;
  const ticks = scale.map((celsius) => degrees(celsius));
  ticks[0] = `≤ ${ticks[0]}`;
  ticks.push(`≥ ${ticks.pop()}`);
  return { kind: "exact", ticks, note: `${unit()}, exact scale` };
}

function measured(spans) {
  if (!spans?.some(Boolean)) return null;
  const ticks = spans.map((span) => (span ? spanText(span) : ""));
  return { kind: "measured", ticks, note: `${unit()}, approximate: 9 in 10 pixels of each colour` };
}

// Rounded outwards, so that the span still holds what it claims to.
function spanText(span) {
  const [low, high] = span.map(inUnit).sort((a, b) => a - b);
  const digits = high - low < 3 && Math.abs(high) < 100 ? 1 : 0;
  const steps = 10 ** digits;
  const ends = [Math.floor(low * steps), Math.ceil(high * steps)];
  return ends.map((end) => (end / steps).toFixed(digits).replace("-", "−")).join(low < 0 ? "…" : "–");
}

function relative(frame) {
  const note = frame.calibrated ? "Enhanced colours are not temperatures" : "Not calibrated: no temperatures";
  return { kind: "relative", ticks: ["Cooler", "Warmer"], note };
}

function show(legend, prefix, { kind, ticks, note }) {
  legend.dataset.kind = kind;
  showEach($(".ticks", legend), ticks, () => element("span"), setText);
  setText($("p", legend), prefix + note);
}
