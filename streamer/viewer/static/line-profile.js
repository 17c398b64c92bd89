// A line across the picture, and a plot of the values along it. The server reads them.

import { $, clamp, setText } from "./dom.js";
import { fixed, inUnit, unit } from "./format.js";
import { showHandles, showMark, showPath } from "./overlay.js";
import { centreOf, pixelAt } from "./shapes.js";

export class LineProfile {
  ends = null; // two pixels, while it is on
  #root;
  #ask;
  #view = null;
  #profile = null;
  #cursor = null; // the share of the plot's width at which it is pointed at

  constructor(root, ask) {
    [this.#root, this.#ask] = [root, ask];
    const plot = $(".profile svg", root);
    const pointAt = (share) => {
      this.#cursor = share;
      this.show();
    };
    plot.onpointerdown = plot.onpointermove = (event) => {
      const box = plot.getBoundingClientRect();
      pointAt(clamp((event.clientX - box.left) / box.width, 0, 1));
    };
    plot.onpointerleave = (event) => event.pointerType !== "touch" && pointAt(null);
  }

  toggle() {
    if (this.ends || !this.#view) return this.#set(null);
    const { width, height, shown } = this.#view;
    const across = (share) => [(shown.left + share * shown.width) * width, (shown.top + shown.height / 2) * height];
    this.#set([0.15, 0.85].map((share) => pixelAt(across(share), this.#view)));
  }

  grab(point, target) {
    const earlier = this.ends;
    const end = target.dataset.kind === "end" ? Number(target.dataset.place) : null;
    const start = end === null ? [pixelAt(point, this.#view), null] : earlier;
    return {
      move: (to) => this.#set(start.with(end ?? 1, pixelAt(to, this.#view))),
      drop() {},
      cancel: () => this.#set(earlier),
    };
  }

  show(view = this.#view, profile = this.#profile) {
    [this.#view, this.#profile] = [view, profile];
    if (!view) return;
    const ends = (this.ends ?? []).map(centreOf);
    $(".profile", this.#root).hidden = !this.ends;
    showPath($(".line", this.#root), view, ends);
    showHandles($(".handles.of-line", this.#root), view, ends.map((at, place) => ({ at, kind: "end", place })));
    showMark($(".mark.along", this.#root), view, null);
    if (this.ends) this.#plot();
  }

  answer(profile) {
    this.show(this.#view, profile);
  }

  #set(ends) {
    if (String(ends) === String(this.ends)) return;
    this.ends = ends;
    this.#ask(ends);
    this.show(this.#view, ends && this.#profile);
  }

  #plot() {
    const figure = $(".profile", this.#root);
    const inDegrees = this.#profile?.unit === "C";
    const values = (this.#profile?.values ?? []).map((value) => (value == null ? NaN : inDegrees ? inUnit(value) : value));
    const text = (value) => (inDegrees ? `${fixed(value, 1)} ${unit()}` : fixed(value, 0));
    const known = values.filter(Number.isFinite);
    const [low, high] = [Math.min(...known), Math.max(...known)];
    const mean = known.reduce((sum, value) => sum + value, 0) / known.length;
    const last = Math.max(values.length - 1, 1);
    const height = (value) => (high > low ? (high - value) / (high - low) : 0.5).toFixed(4);
    const steps = values.map((value, place) =>
      Number.isFinite(value) ? `${Number.isFinite(values[place - 1]) ? "L" : "M"}${(place / last).toFixed(4)} ${height(value)}` : "",
    );
    $(".curve", figure).setAttribute("d", steps.join(""));
    setText($(".high", figure), known.length ? text(high) : "");
    setText($(".low", figure), known.length ? text(low) : "");
    const summary = `Mean ${text(mean)} over ${this.#profile?.length} pixels, from the filled end`;
    const hint = values.length ? "No pixel on this line has a value" : "Drag on the picture to draw a line";
    setText($("figcaption", figure), known.length ? summary : hint);

    const place = this.#cursor === null || !known.length ? null : Math.round(this.#cursor * (values.length - 1));
    $(".cursor", figure).setAttribute("d", place === null ? "" : `M${place / last} 0V1`);
    if (place === null) return;
    const [from, to] = this.#profile.ends;
    const [x, y] = from.map((start, axis) => Math.round(start + ((to[axis] - start) * place) / last));
    showMark($(".mark.along", this.#root), this.#view, { x, y }, text(values[place]));
  }
}
