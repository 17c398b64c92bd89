// The colour scale. It has single temperatures only where one colour means one temperature.

import { $, element, setText, showEach } from "./dom.js";
import { degrees, fixed, inUnit, unit } from "./format.js";

export function showLegends(tile, frame, comparing) {
  const [before, after] = comparing ? ["Before: ", "After: "] : ["", ""];
  show($(".of-before", tile), before, exact(frame) ?? relative(frame));
  const scale = frame.plain ? exact(frame) : measured(frame.measured_scale);
  show($(".of-after", tile), after, scale ?? relative(frame));
}

function exact({ gain_scale: scale, spots }) {
  if (!scale) return null;
  const ticks = scale.map((celsius) => degrees(celsius));
  ticks[0] = `≤ ${ticks[0]}`;
  const top = ticks.pop();
  const hottest = spots.hot?.celsius;
  ticks.push(hottest > scale.at(-1) + 0.1 ? `${top} to ${degrees(hottest)}` : `≥ ${top}`);
  return { ticks, note: `${unit()}, exact scale` };
}

function measured(spans) {
  if (!spans?.some(Boolean)) return null;
  const isFine = spans.slice(1, -1).every((span) => !span || Math.abs(span[1] - span[0]) < 3);
  const ticks = spans.map((span) => (span ? spanText(span, isFine ? 1 : 0) : ""));
  return { ticks, note: `${unit()}, approximate: 9 in 10 pixels of each colour` };
}

// Rounded outwards, so that the span still holds what it claims to.
function spanText(span, digits) {
  const [low, high] = span.map(inUnit).sort((a, b) => a - b);
  const steps = 10 ** digits;
  const ends = [Math.floor(low * steps), Math.ceil(high * steps)];
  return ends.map((end) => fixed(end / steps, digits)).join(" to ");
}

function relative(frame) {
  if (!frame.calibrated) return { ticks: ["Low", "High"], note: "Not calibrated: no temperatures" };
  return { ticks: ["Cooler", "Warmer"], note: "Enhanced colours are not temperatures" };
}

function show(legend, prefix, { ticks, note }) {
  showEach($(".ticks", legend), ticks, () => element("span"), setText);
  setText($("p", legend), prefix + note);
}
