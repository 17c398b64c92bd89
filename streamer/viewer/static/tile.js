// One stream in the grid.

import { paintGrey, paintRamp, paletteName } from "./colours.js";
import { setUpDivider } from "./divider.js";
import { $, setPressed, setText } from "./dom.js";
import { fixed } from "./format.js";
import { showLegends } from "./legend.js";
import { showOverlay } from "./overlay.js";
import { History } from "./plots.js";
import { Probe } from "./probe.js";
import { describeState, isFinal } from "./states.js";

export class Tile {
  root = $("#tile").content.firstElementChild.cloneNode(true);
  history = new History();
  stream = null; // the server's last report on it
  comparing = false;
  visible = true;
  frame = null;
  #bitmaps = [];
  #waiting = null;
  #decoding = false;
  #drawnAt = -Infinity;
  #reportedAt = 0;

  constructor(grid) {
    const picture = $(".picture", this.root);
    this.probe = new Probe(picture, (at) => grid.link.send("probe", { stream: this.stream.id, at }));
    setUpDivider(picture);
    this.root.addEventListener("click", () => grid.select(this));
    this.root.addEventListener("focusin", () => grid.select(this));
    $(".fill", this.root).onclick = () => grid.toggleFill(this);
    $(".compare", this.root).onclick = () => {
      this.comparing = !this.comparing;
      setPressed($(".compare", this.root), this.comparing);
      grid.askForFrames();
    };
    this.repaint();
  }

  update(stream, subscription, hasNamesake) {
    this.stream = stream;
    this.subscription = subscription;
    this.#reportedAt = performance.now();
    this.title = hasNamesake ? `${stream.name} (${subscription.endpoint.replace("tcp://", "")})` : stream.name;
    this.query = { stream: stream.name, ...(hasNamesake && { source: stream.source }) };
    setText($("h2", this.root), this.title);
    $("h2", this.root).title = this.title;
    this.root.setAttribute("aria-label", this.title);
    this.root.classList.toggle("alarming", stream.alarms.length > 0);
    $(".alarm-tag", this.root).hidden = !stream.alarms.length;
    $(".snapshot", this.root).href = this.url("snapshot.png");
    this.#showOverlay();
  }

  url(route) {
    const query = new URLSearchParams({ ...this.query, palette: paletteName() });
    return new URL(`${route}?${query}`, location.href).href;
  }

  // "Live" needs the server's word and a picture that was drawn a moment ago.
  showState(linkIsUp) {
    const { stream } = this;
    const now = performance.now();
    let { state, detail } = stream;
    let age = stream.age == null ? null : stream.age + (now - this.#reportedAt) / 1000;
    const drawnAge = (now - this.#drawnAt) / 1000;
    if (!linkIsUp && !isFinal(state)) {
      [state, detail] = ["offline", ""];
    } else if (["live", "shutter"].includes(state) && this.visible && !document.hidden) {
      if (!this.frame) [state, age] = ["waiting", null];
      else if (drawnAge > stream.patience + 0.5) [state, age] = ["delayed", drawnAge];
      else state = this.frame.shutter ? "shutter" : "live";
    }
    const { label, tone, explanation } = describeState(state, detail, age);
    Object.assign(this.root.dataset, { state, tone });
    setText($(".state", this.root), label);
    setText($(".veil strong", this.root), label);
    setText($(".veil p", this.root), explanation);
    setText($(".rate", this.root), state === "live" && stream.fps ? `${fixed(stream.fps, stream.fps < 10 ? 1 : 0)} fps` : "");
    this.isLive = tone === "good" || tone === "paused";
  }

  // A frame that is still waiting when the next one comes is never decoded.
  async receive(frame) {
    this.#waiting?.acknowledge();
    this.#waiting = frame;
    if (this.#decoding) return;
    this.#decoding = true;
    while (this.#waiting) {
      const next = this.#waiting;
      this.#waiting = null;
      try {
        const blobs = next.images.map((bytes) => new Blob([bytes], { type: "image/jpeg" }));
        this.#show(next, await Promise.all(blobs.map((blob) => createImageBitmap(blob))));
      } catch (error) {
        console.error(error);
      }
      next.acknowledge();
    }
    this.#decoding = false;
  }

  repaint() {
    this.root.querySelectorAll(".legend canvas").forEach(paintRamp);
    this.#paint();
    this.probe.show();
  }

  #show(frame, bitmaps) {
    this.#bitmaps.forEach((bitmap) => bitmap.close());
    [this.frame, this.#bitmaps] = [frame, bitmaps];
    this.#drawnAt = performance.now();
    this.root.dataset.index = frame.index;
    this.root.style.setProperty("--aspect", frame.width / frame.height);
    this.root.classList.toggle("comparing", bitmaps.length > 1);
    this.root.classList.toggle("has-counts", frame.has_counts);
    $(".compare", this.root).hidden = !frame.has_counts;
    this.#paint();
    this.probe.show(frame, frame.reading ?? null);
    if (this.root.dataset.state !== (frame.shutter ? "shutter" : "live")) this.showState(true);
  }

  #paint() {
    if (!this.frame) return;
    const canvases = this.root.querySelectorAll(".picture canvas");
    this.#bitmaps.forEach((bitmap, place) => paintGrey(canvases[place], bitmap));
    showLegends(this.root, this.frame, this.#bitmaps.length > 1);
    this.#showOverlay();
  }

  #showOverlay() {
    if (this.frame) showOverlay($(".overlay", this.root), this.frame, this.stream.alarms);
  }
}
