// A frame on the screen, with all that lies over it and under it. It does not know where frames
// come from, or whether more will: whoever owns it shows frames, and answers what it asks.

import { paintGrey, paintRamp } from "./colours.js";
import { Divider } from "./divider.js";
import { $, setPressed } from "./dom.js";
import { setUpGestures } from "./gestures.js";
import { showLegends } from "./legend.js";
import { LineProfile } from "./line-profile.js";
import { showHandles, showPath, showRegions, showSpots } from "./overlay.js";
import { Probe } from "./probe.js";
import { Targets } from "./targets.js";
import { Zoom } from "./zoom.js";

export class Picture {
  frame = null;
  #root;
  #ask;
  #bitmaps = [];
  #alarms = [];
  #shown = { left: 0, top: 0, width: 1, height: 1 };
  #editor = null;

  // `root` is a copy of the tile's template. `ask(kind, values)` asks for a "probe" or a "line".
  constructor(root, ask) {
    [this.#root, this.#ask] = [root, ask];
    const divider = new Divider($(".picture", root));
    this.probe = new Probe($(".picture", root), (at) => ask("probe", { at }));
    this.line = new LineProfile(root, (ends) => ask("line", { ends }));
    this.targets = new Targets(root);
    this.zoom = new Zoom($(".stage", root), (shown) => {
      this.#shown = shown;
      divider.keepWithin(shown);
      this.showOverlay();
    });
    setUpGestures($(".stage", root), this);
    $(".measure", root).onclick = () => {
      this.line.toggle();
      this.#showTool();
    };
    this.repaint();
  }

  get tool() {
    const grab = this.line.ends && ((point, target) => this.line.grab(point, target));
    return this.#editor ?? { grab, tap: (point) => this.targets.tap(point) || this.probe.tap(point) };
  }

  // An editor is a tool that also has a `drawing(frame)`, to be shown in place of the regions.
  edit(editor) {
    this.#editor = editor;
    this.#showTool();
    this.showOverlay();
  }

  // `bitmaps` are the picture, and perhaps the one before enhancing. They are closed when replaced.
  show(frame, bitmaps) {
    const resized = frame.width !== this.frame?.width || frame.height !== this.frame?.height;
    this.#bitmaps.forEach((bitmap) => bitmap.close());
    [this.frame, this.#bitmaps] = [frame, bitmaps];
    this.#root.dataset.index = frame.index;
    this.#root.style.setProperty("--aspect", frame.width / frame.height);
    this.#root.classList.toggle("comparing", bitmaps.length > 1);
    const canRead = Boolean(frame.has_counts || frame.can_peek);
    this.#root.classList.toggle("has-counts", canRead);
    $(".compare", this.#root).hidden = !frame.has_counts;
    $(".measure", this.#root).hidden = !canRead;
    this.targets.take(frame);
    this.#paint();
    this.showOverlay(this.#alarms, frame.reading ?? null, frame.profile ?? null);
    // It may have been read before the tools last moved, and in playback no other need follow.
    const { reading, profile } = frame;
    const isBehind = (asked, answered) => asked && String(asked) !== String(answered);
    if (isBehind(this.probe.at, [reading?.x, reading?.y]) || isBehind(this.line.ends, profile?.ends)) this.askAgain();
    if (resized) this.zoom.pan(0, 0);
  }

  repaint() {
    this.#root.querySelectorAll(".legend canvas").forEach(paintRamp);
    this.#paint();
    this.showOverlay();
  }

  askAgain() {
    if (this.probe.at) this.#ask("probe", { at: this.probe.at });
    if (this.line.ends) this.#ask("line", { ends: this.line.ends });
  }

  showOverlay(alarms = this.#alarms, reading = undefined, profile = undefined) {
    this.#alarms = alarms;
    if (!this.frame) return;
    const overlay = $(".overlay", this.#root);
    const view = { width: this.frame.width, height: this.frame.height, shown: this.#shown };
    const { regions, handles = [], path = [] } = this.#editor?.drawing(this.frame) ?? this.frame;
    showSpots(overlay, view, this.frame.spots);
    showRegions(overlay, view, regions.map((region) => ({ ...region, raised: alarms.includes(region.name) })));
    showHandles($(".handles.of-region", overlay), view, handles);
    showPath($(".draft", overlay), view, path);
    this.targets.show(view);
    this.probe.show(view, reading);
    this.line.show(view, profile);
  }

  #showTool() {
    setPressed($(".measure", this.#root), Boolean(this.line.ends));
    this.#root.classList.toggle("editing", Boolean(this.#editor));
    this.#root.classList.toggle("has-tool", Boolean(this.#editor || this.line.ends));
  }

  #paint() {
    if (!this.frame) return;
    const canvases = this.#root.querySelectorAll(".picture canvas");
    this.#bitmaps.forEach((bitmap, place) => paintGrey(canvases[place], bitmap));
    showLegends(this.#root, this.frame, this.#bitmaps.length > 1);
  }
}
