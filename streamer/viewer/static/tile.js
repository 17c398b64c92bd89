// One stream in the grid.

import { paletteName } from "./colours.js";
import { $, setPressed, setText } from "./dom.js";
import { fixed } from "./format.js";
import { Notes } from "./notes.js";
import { Picture } from "./picture.js";
import { LastMinute } from "./plots.js";
import { RecordButton } from "./record-button.js";
import { describeState, isFinal } from "./states.js";
import { prefersVideo, VideoPlayer } from "./video.js";

const CAPTURE_TIME = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });

export class Tile {
  root = $("#tile").content.firstElementChild.cloneNode(true);
  lastMinute = new LastMinute();
  stream = null; // the server's last report on it
  comparing = false;
  visible = true;
  #notes = new Notes($(".notes", this.root));
  #recordButton;
  #waiting = null;
  #decoding = false;
  #player = null;
  #playsVideo = prefersVideo;
  #askForFrames;
  #drawnAt = -Infinity;
  #reportedAt = 0;

  constructor(grid) {
    this.picture = new Picture(this.root, (kind, values) => grid.link.send(kind, { stream: this.stream.id, ...values }));
    this.#recordButton = new RecordButton(this.root, this.#notes, (patch, done) => {
      if (this.#may("recording")) grid.change(this, patch, done);
    });
    this.#askForFrames = () => grid.askForFrames();
    this.root.addEventListener("click", () => grid.select(this));
    this.root.addEventListener("focusin", () => grid.select(this));
    $(".fill", this.root).onclick = () => grid.toggleFill(this);
    $(".edit", this.root).onclick = () => {
      if (grid.edited === this) grid.edit(null);
      else if (this.#may("regions")) grid.edit(this);
    };
    $(".compare", this.root).onclick = () => {
      this.comparing = !this.comparing;
      setPressed($(".compare", this.root), this.comparing);
      grid.askForFrames();
    };
  }

  get frame() {
    return this.picture.frame;
  }

  get takesVideo() {
    return this.#playsVideo && !this.comparing;
  }

  stopVideo() {
    this.#player?.close();
    this.#player = null;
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
    for (const button of [".edit", ".record"]) $(button, this.root).classList.toggle("unavailable", Boolean(stream.control_problem));
    $(".edit", this.root).classList.toggle("unsaved", Boolean(stream.unsaved));
    this.#notes.warn(stream.warnings ?? []);
    this.picture.showOverlay(stream.alarms);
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
    const captured = state === "live" && this.frame?.captured_ms;
    const isPlayback = state === "live" && (stream.playback || captured);
    const { label, tone, explanation } = describeState(isPlayback ? "playback" : state, detail, age);
    this.root.classList.toggle("playback", Boolean(isPlayback));
    $(".captured", this.root).hidden = !captured;
    if (captured) setText($(".captured", this.root), `Captured ${CAPTURE_TIME.format(captured)}`);
    this.#recordButton.show(stream, linkIsUp && state !== "lost" && !isFinal(state));
    Object.assign(this.root.dataset, { state, tone });
    setText($(".state", this.root), label);
    setText($(".veil strong", this.root), label);
    setText($(".veil p", this.root), explanation);
    setText($(".rate", this.root), state === "live" && stream.fps ? `${fixed(stream.fps, stream.fps < 10 ? 1 : 0)} fps` : "");
    this.isLive = tone === "good" || tone === "paused";
  }

  // A frame that is still waiting when the next one comes is never decoded.
  async receive(frame) {
    if (frame.video) return this.#play(frame);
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

  #play(frame) {
    const fallBack = () => {
      this.#playsVideo = false;
      this.#askForFrames();
    };
    this.#player ??= new VideoPlayer((shown, bitmap) => this.#show(shown, [bitmap]), fallBack);
    this.#player.receive(frame);
  }

  #show(frame, bitmaps) {
    this.root.dataset.form = frame.video ? "video" : "jpeg";
    this.picture.show(frame, bitmaps);
    this.#drawnAt = performance.now();
    if (this.root.dataset.state !== (frame.shutter ? "shutter" : "live")) this.showState(true);
  }

  // A button that is greyed out can still be pressed, as a finger cannot hover to learn why.
  #may(setting) {
    const lacking = this.stream.changeable?.includes(setting) ? "" : "This publisher cannot do that; it may be an older release.";
    const problem = this.stream.control_problem || lacking || (this.frame ? "" : "There is no picture yet.");
    if (problem) this.#notes.tell(problem);
    return !problem;
  }
}
