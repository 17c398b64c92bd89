// Spots, regions, handles and the probe's reading, over a picture.
//
// A `view` is a frame's `width` and `height`, with the part of it that is `shown`, in shares.

import { $, clamp, element, setText, showEach } from "./dom.js";
import { fixed, inUnit, stepInUnit, temperature, unit } from "./format.js";
import { outline } from "./shapes.js";

export const percent = (share) => `${100 * share}%`;
const vector = (tag) => document.createElementNS("http://www.w3.org/2000/svg", tag);

// A dark edge, then a light one.
export function edged(tag) {
  const group = vector("g");
  group.append(vector(tag), vector(tag));
  return group;
}

// Returns where the point is within what is shown, so that its label can keep clear of the edges.
export function place(node, view, [x, y]) {
  const [across, down] = [x / view.width, y / view.height];
  Object.assign(node.style, { left: percent(across), top: percent(down) });
  return [(across - view.shown.left) / view.shown.width, (down - view.shown.top) / view.shown.height];
}

export function showMark(mark, view, point, text) {
  mark.hidden = !point || point.x < 0 || point.y < 0 || point.x >= view.width || point.y >= view.height;
  if (mark.hidden) return;
  const [across, down] = place(mark, view, [point.x + 0.5, point.y + 0.5]);
  mark.classList.toggle("leftward", across > 0.72);
  mark.classList.toggle("at-top", down < 0.12);
  mark.classList.toggle("at-bottom", down > 0.95);
  setText(mark.firstElementChild, text);
}

export function showSpots(overlay, view, spots) {
  for (const name of ["hot", "cold"]) {
    showMark($(`.${name}`, overlay), view, spots[name], temperature(spots[name]?.celsius));
  }
}

// Each region is a shape with a `name`, and may be `watched`, `raised` and `selected`.
export function showRegions(overlay, view, regions) {
  const outlines = $(".outlines", overlay);
  outlines.setAttribute("viewBox", `0 0 ${view.width} ${view.height}`);
  showEach(outlines, regions, () => edged("polygon"), (group, region) => {
    const points = outline(region).join(" ");
    if (group.firstChild.getAttribute("points") !== points) {
      for (const edge of group.children) edge.setAttribute("points", points);
    }
    for (const state of ["raised", "selected"]) group.classList.toggle(state, Boolean(region[state]));
  });

  const makeLabel = () => element("div", { className: "region" }, element("span", {}, element("bdi"), element("small")));
  showEach($(".regions", overlay), regions, makeLabel, (label, region) => {
    const [across, down] = place(label, view, anchorOf(region, view));
    for (const state of ["raised", "selected"]) label.classList.toggle(state, Boolean(region[state]));
    label.classList.toggle("at-top", down < 0.08);
    label.classList.toggle("leftward", across > 0.65);
    label.hidden = !region.name;
    setText($("bdi", label), region.name ?? "");
    setText($("small", label), region.watched ? ` · ${watchedText(region.watched)}` : "");
  });
}

// Its top, at the side from which a label has room, and in sight if the region is.
function anchorOf({ box: [x, y, width, height], polygon }, view) {
  const [left, top] = [view.shown.left * view.width, view.shown.top * view.height];
  const across = view.shown.width * view.width;
  const highest = polygon?.reduce((best, corner) => (corner[1] < best[1] ? corner : best));
  const side = highest?.[0] ?? (x - left > 0.65 * across ? x + width : x);
  return [clamp(clamp(side, left, left + across), x, x + width), clamp(top, y, y + height)];
}

function watchedText(watched) {
  const { what, value } = watched;
  if (what === "target") return `${fixed(value, 0)} target${value === 1 ? "" : "s"}`;
  const isStep = what === "rise" || what === "difference";
  const inCounts = watched.unit === "counts";
  const number = value == null ? NaN : inCounts ? value : (isStep ? stepInUnit : inUnit)(value);
  const suffix = `${inCounts ? "" : ` ${unit()}`}${what === "rise" ? "/min" : ""}`;
  return `${what} ${fixed(number, inCounts ? 0 : 1)}${value == null ? "" : suffix}`;
}

// Each handle is `{ at, kind, place }`. Tools know them again by those last two.
export function showHandles(layer, view, handles) {
  showEach(layer, handles, () => element("i"), (node, handle) => {
    place(node, view, handle.at);
    Object.assign(node.dataset, { kind: handle.kind, place: handle.place });
  });
}

export function showPath(svg, view, points) {
  svg.setAttribute("viewBox", `0 0 ${view.width} ${view.height}`);
  for (const line of svg.children) line.setAttribute("points", points.join(" "));
}
