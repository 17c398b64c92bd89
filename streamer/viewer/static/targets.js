// Targets over a picture: boxes, trails, and an enlarged view of the chosen one.

import { $, clamp, element, setText, showEach } from "./dom.js";
import { temperature } from "./format.js";
import { edged, percent, place } from "./overlay.js";

const TRAIL_FRAMES = 60;
const LEAP = 0.2; // of the width; an id that moves further is another thing, as in a row of photos
const MAX_LABELS = 8;
const REACH = 22; // screen pixels by which a tap may miss
const LEAST_VIEW = 32; // the frame's pixels across the enlarged view

const middleOf = ({ x, y, width, height }) => [x + width / 2, y + height / 2];
const labelOf = ({ id, celsius }) => `#${id}${celsius == null ? "" : ` · ${temperature(celsius)}`}`;

export class Targets {
  #root;
  #loupe;
  #view = null;
  #targets = []; // the strongest first
  #trails = new Map(); // for each id, its middles with their frames' indices
  #chosen = null; // as it was last seen
  #across = LEAST_VIEW;

  constructor(root) {
    [this.#root, this.#loupe] = [root, $(".loupe", root)];
    $(".next-target", root).onclick = () => this.step(1);
    $("button", this.#loupe).onclick = () => this.#choose(null);
  }

  take(frame) {
    this.#targets = (frame.targets ?? []).map(([id, x, y, width, height, celsius]) => ({ id, x, y, width, height, celsius }));
    const isRecent = ({ index }) => index < frame.index && index >= frame.index - TRAIL_FRAMES;
    const trails = [...this.#trails].map(([id, trail]) => [id, trail.filter(isRecent)]);
    this.#trails = new Map(trails.filter(([, trail]) => trail.length));
    for (const target of this.#targets) {
      const [at, trail] = [middleOf(target), this.#trails.get(target.id)];
      const goesOn = trail && Math.hypot(...at.map((value, axis) => value - trail.at(-1).at[axis])) < LEAP * frame.width;
      this.#trails.set(target.id, [...(goesOn ? trail : []), { index: frame.index, at }]);
    }
    this.#chosen = this.#targets.find(({ id }) => id === this.#chosen?.id) ?? this.#chosen;
  }

  show(view = this.#view) {
    this.#view = view;
    const count = this.#targets.length;
    $(".next-target", this.#root).hidden = !count;
    setText($(".next-target", this.#root), `${count} target${count === 1 ? "" : "s"}`);
    const trails = $(".trails", this.#root);
    trails.setAttribute("viewBox", `0 0 ${view.width} ${view.height}`);
    showEach(trails, this.#targets, () => edged("polyline"), (group, { id }) => {
      const points = this.#trails.get(id).map(({ at }) => at).join(" ");
      for (const line of group.children) line.setAttribute("points", points);
    });
    showEach($(".targets", this.#root), this.#targets, () => element("div", { className: "target" }, element("span")), (box, target) => {
      const [across, down] = place(box, view, [target.x, target.y]);
      Object.assign(box.style, { width: percent(target.width / view.width), height: percent(target.height / view.height) });
      box.classList.toggle("chosen", target === this.#chosen);
      box.classList.toggle("leftward", across > 0.8);
      box.classList.toggle("at-top", down < 0.1);
      box.firstChild.hidden = count > MAX_LABELS && target !== this.#chosen;
      setText(box.firstChild, `#${target.id}`);
    });
    this.#showLoupe();
  }

  // Whether the tap was on a target. A second tap lets it go.
  tap(point) {
    const reach = (REACH * this.#view.width) / $(".picture", this.#root).clientWidth;
    const away = ({ x, y, width, height }) => Math.hypot(point[0] - clamp(point[0], x, x + width), point[1] - clamp(point[1], y, y + height));
    const [nearest] = this.#targets.filter((target) => away(target) <= reach).sort((a, b) => away(a) - away(b));
    if (!nearest || !$(".targets", this.#root).offsetParent) return false; // hidden with the other marks
    this.#choose(nearest === this.#chosen ? null : nearest);
    return true;
  }

  // To the next id, or the one before.
  step(way) {
    const ordered = this.#targets.toSorted((a, b) => way * (a.id - b.id));
    if (ordered.length) this.#choose(ordered.find(({ id }) => way * (id - this.#chosen?.id) > 0) ?? ordered[0]);
  }

  // Whether one was chosen.
  release() {
    const had = Boolean(this.#chosen);
    if (had) this.#choose(null);
    return had;
  }

  #choose(target) {
    [this.#chosen, this.#across] = [target, LEAST_VIEW];
    this.show();
  }

  // It stays on the place of a target that is lost, where it may come back.
  #showLoupe() {
    const [target, { width, height, shown }] = [this.#chosen, this.#view];
    this.#loupe.hidden = !target;
    if (!target) return;
    const isLost = !this.#targets.includes(target);
    setText($("figcaption", this.#loupe), isLost ? `#${target.id} · lost` : labelOf(target));
    this.#loupe.classList.toggle("lost", isLost);
    // It only widens, or it would pump with the box.
    this.#across = Math.max(this.#across, Math.ceil(1.8 * Math.max(target.width, target.height)));
    const [x, y] = middleOf(target);
    const share = (x / width - shown.left) / shown.width;
    if (Math.abs(share - 0.5) > 0.08 && (y / height - shown.top) / shown.height < 0.8) this.#loupe.classList.toggle("on-left", share > 0.5);
    const canvas = $("canvas", this.#loupe);
    const [context, scale] = [canvas.getContext("2d"), canvas.width / this.#across];
    context.reset();
    context.setTransform(scale, 0, 0, scale, canvas.width / 2 - scale * x, canvas.height / 2 - scale * y);
    context.drawImage($("canvas.after", this.#root), 0, 0, width, height); // a large frame comes shrunk
  }
}
