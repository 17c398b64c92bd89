// The transport under the picture. streamer/viewer/playback/messages.py describes what it asks.

import { paletteName } from "./colours.js";
import { $, clamp, element, setText } from "./dom.js";
import { Clock, elapsed } from "./playback-clock.js";
import { SpanWork } from "./playback-span.js";
import { SurfaceForm } from "./playback-surface.js";
import { Timeline } from "./playback-timeline.js";
import { TrackPlot } from "./playback-track.js";
import { onPreferences } from "./preferences.js";

const SPEEDS = [0.25, 0.5, 1, 2, 4, 8, 16];
const JUMP_SECONDS = 10;
const KEYS = [
  ["Play or pause", "Space"],
  ["A frame back or on", ", . ← →"],
  ["Ten seconds back or on", "PageUp PageDown"],
  ["First or last frame", "Home End"],
  ["Slower or faster", "< >"],
  ["Last or next alarm", "[ ]"],
  ["Mark a span's start, its end, or none", "I O X"],
];

const button = (id, title, onclick, text = "") => element("button", { id, title, onclick, ...(!text && { ariaLabel: title, className: "symbol" }) }, text);

export class Player {
  clock = new Clock();
  #link;
  #grid;
  #key = "";
  #isPlaying = false;
  #wanted; // what to open, also after the connection was lost
  #timeline = new Timeline(this.clock, {
    seek: (seconds) => this.seek(seconds),
    mark: (start, end) => this.mark(start, end),
    thumbnails: (places) => this.send("thumbnails", { places }),
  });
  #track = new TrackPlot((seconds) => this.seek(seconds));
  #work = new SpanWork(this);
  #surface = new SurfaceForm((...ask) => this.send(...ask));
  #titles = element("select", { id: "titles", ariaLabel: "Recording", hidden: true });
  #speed = element("select", { id: "speed", ariaLabel: "Speed" }, ...SPEEDS.map((value) => element("option", { value, selected: value === 1 }, `${value}×`)));

  handlers = {
    key: ({ key }) => (this.#key = key),
    layout: (layout) => this.#takeLayout(layout),
    overview: (overview) => this.#takeOverview(overview),
    thumbnail: (thumbnail) => this.#timeline.addThumbnail(thumbnail),
    made: (made) => this.#work.hear(made),
    read: ({ error }) => this.#surface.conclude(error),
    stopped: () => this.#showPlaying(false),
    file: ({ name, surface }) => {
      setText($("#file"), name);
      this.#surface.show(surface);
    },
  };

  constructor() {
    const query = new URLSearchParams(location.search);
    const number = (name, most) => clamp(Number(query.get(name)) || 0, 0, most);
    this.#wanted = { recording: query.get("recording").slice(0, 2000), seconds: number("t", 1e10), time_ms: Math.floor(number("at", 2 ** 43)) };
    this.#build();
    document.addEventListener("keydown", (event) => this.#press(event));
    document.addEventListener("visibilitychange", () => document.hidden && this.#play(false));
    $("#grid").addEventListener("click", ({ target }) => {
      const snapshot = target.closest(".snapshot");
      if (snapshot) snapshot.href = `${this.url("snapshot.png")}?palette=${paletteName()}`;
    });
    onPreferences(() => {
      this.#timeline.repaint();
      this.#surface.show();
      this.#work.draw();
    });
  }

  get place() {
    return this.#timeline.place;
  }

  get span() {
    return this.#timeline.span ?? [0, this.clock.layout?.seconds ?? 0];
  }

  get spot() {
    return this.#grid.tiles[0]?.picture.probe.at ?? null;
  }

  send(ask, values) {
    this.#link.send(ask, values);
  }

  url(name) {
    return `playback/${this.#key}/${encodeURIComponent(name)}`;
  }

  connect(link, grid) {
    [this.#link, this.#grid] = [link, grid];
    this.#open(this.#wanted);
    this.#listTitles();
  }

  noteFrame({ seconds }) {
    if (!this.clock.layout) return;
    this.#wanted = { recording: this.clock.layout.recording, seconds };
    this.#timeline.moveTo(seconds);
    this.#track.draw(seconds);
    this.#work.draw();
    setText($("#place"), this.clock.position(seconds));
  }

  seek(seconds) {
    const { layout } = this.clock;
    if (!layout) return;
    if (layout.stills) seconds = Math.round(seconds / layout.period) * layout.period;
    this.send("seek", { seconds: clamp(seconds, 0, layout.seconds) });
    this.#timeline.draw();
  }

  mark(start, end) {
    if (!this.clock.layout) return;
    this.#timeline.span = start == null ? null : [start, end];
    const { clock } = this;
    const length = start == null || clock.layout.stills ? "" : ` (${elapsed(end - start, 1)})`;
    setText($("#span"), start == null ? "All of it" : `${clock.label(start)} to ${clock.label(end)}${length}`);
    $("#unmark").hidden = start == null;
    this.#timeline.draw();
  }

  #build() {
    document.head.append(element("link", { rel: "stylesheet", href: "page/playback.css" }));
    document.body.classList.add("plays");
    const make = (format, text, title) => button(`make-${format}`, title, () => this.#work.make(format), text);
    const row = (...children) => element("div", { className: "row" }, ...children);
    const note = (id) => element("span", { id, className: "about" });
    const transport = row(
      button("step-back", "A frame back (,)", () => this.#step(-1)),
      button("play", "Play (Space)", () => this.#play(!this.#isPlaying)),
      button("step-on", "A frame on (.)", () => this.#step(1)),
      this.#speed,
      element("span", { id: "place" }),
      this.#surface.trackChoice,
      note("file"),
      note("marks-found"),
      button("timeline-out", "Show more of the timeline", () => this.#timeline.zoom(1 / 3), "−"),
      button("timeline-in", "Show less of the timeline", () => this.#timeline.zoom(3), "+"),
    );
    const span = row(
      button("mark-start", "Start the span here (I)", () => this.mark(this.place, this.span[1] >= this.place ? this.span[1] : this.clock.layout.seconds), "Start"),
      button("mark-end", "End the span here (O)", () => this.mark(this.span[0] <= this.place ? this.span[0] : 0, this.place), "End"),
      note("span"),
      button("unmark", "Mark nothing (X)", () => this.mark(null), "✕"),
      make("csv", "Plot", "Plot the regions and the pinned spot over the span"),
      make("mp4", "MP4", "Download the span as a video with overlays"),
      make("mkv", "MKV", "Download the span as a recording with its counts"),
      this.#work.status,
    );
    const moment = element("p", { id: "moment-note", className: "outcome", role: "status" });
    $("main").after(element("section", { id: "transport", ariaLabel: "Playback" }, this.#work.figure, moment, transport, this.#timeline.canvas, span));
    const files = row(make("gpx", "GPX", "Download the span's track"), make("geojson", "GeoJSON", "Download the span's track"));
    const track = element("details", { id: "track", open: true, hidden: true }, element("summary", {}, "Track"), this.#track.canvas, files);
    $("#temperatures").after(this.#surface.root, track);
    $("#summary").before(this.#titles);
    this.#titles.onchange = () => this.#open({ recording: this.#titles.value });
    this.#titles.onfocus = () => this.#listTitles();
    this.#speed.onchange = () => this.#isPlaying && this.#play(true);
    const keys = (names) => names.split(" ").flatMap((name) => [element("kbd", {}, name), " "]);
    $("#help dl").prepend(...KEYS.flatMap(([what, names]) => [element("dt", {}, what), element("dd", {}, ...keys(names))]));
  }

  #open(wanted) {
    this.#wanted = wanted;
    this.clock.layout = null;
    for (const part of [this.#timeline, this.#work, this.#surface]) part.reset();
    this.#showPlaying(false);
    this.#takeOverview({ share: 0, clock: [], track: [], gaps: [], alarms: [], deleted: [] });
    this.send("open", wanted);
  }

  async #listTitles() {
    const answer = await fetch("recordings.json").catch(() => null);
    if (!answer?.ok) return;
    const { recordings } = await answer.json();
    const ids = recordings.map(({ id }) => id);
    if (String(ids) !== String([...this.#titles.options].map(({ value }) => value))) {
      this.#titles.replaceChildren(...recordings.map(({ id, files }) => element("option", { value: id }, files > 1 ? `${id} (${files} files)` : id)));
      this.#titles.value = this.clock.layout?.recording ?? "";
    }
    this.#titles.hidden = ids.length < (this.clock.layout ? 2 : 1);
  }

  #takeLayout(layout) {
    const isNew = !this.clock.layout;
    this.clock.layout = layout;
    if (isNew) {
      this.#titles.value = layout.recording;
      this.#titles.hidden = this.#titles.length < 2;
      this.#surface.trackChoice.hidden = !layout.thinned;
      setText($("#moment-note"), layout.note);
      if (!this.#wanted.time_ms && !this.#wanted.seconds) history.replaceState(null, "", `?${new URLSearchParams({ recording: layout.recording })}`);
      this.mark(null);
    }
    setText($("#place"), this.clock.position(this.place));
    this.#timeline.draw();
  }

  #takeOverview(overview) {
    const { share, clock, track, gaps, alarms, deleted } = overview;
    [this.clock.anchors, this.#timeline.marks] = [clock, overview];
    const count = (kind, { length }, word) => (length ? [element("span", { className: kind }, `${length} ${word}${length > 1 ? "s" : ""}`)] : []);
    const rest = share < 1 && this.clock.layout ? [`Looking through it: ${Math.floor(100 * share)}%`] : [];
    $("#marks-found").replaceChildren(...count("alarms", alarms, "alarm"), ...count("gaps", gaps, "gap"), ...count("deleted", deleted, "deleted file"), ...rest);
    $("#track").hidden = !track.length;
    this.#track.show(track);
    this.#timeline.draw();
  }

  #play(isPlaying) {
    if (!this.clock.layout || (!isPlaying && !this.#isPlaying)) return;
    const isAtEnd = !this.#isPlaying && !this.clock.layout.growing && this.place >= this.clock.layout.seconds - 1e-3;
    this.send("play", { speed: isPlaying ? Number(this.#speed.value) : 0 });
    // The server is a frame or two ahead of what was on the screen.
    if (!isPlaying || isAtEnd) this.send("seek", { seconds: isPlaying ? 0 : this.place });
    this.#showPlaying(isPlaying);
  }

  #showPlaying(isPlaying) {
    this.#isPlaying = isPlaying;
    $("#play").classList.toggle("playing", isPlaying);
    $("#play").title = $("#play").ariaLabel = isPlaying ? "Pause (Space)" : "Play (Space)";
  }

  #step(frames) {
    this.#play(false);
    this.send("skip", { frames });
  }

  #changeSpeed(by) {
    this.#speed.selectedIndex = clamp(this.#speed.selectedIndex + by, 0, SPEEDS.length - 1);
    this.#speed.onchange();
  }

  #press(event) {
    const isElsewhere = event.target.matches("select, input:not([type=checkbox]), .divider") || $("dialog[open]");
    if (isElsewhere || event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey || !this.clock.layout) return;
    const jump = this.clock.layout.stills ? 10 * this.clock.layout.period : JUMP_SECONDS;
    const move = (way) => () => (event.shiftKey ? this.seek(this.place + way * jump) : this.#step(way));
    const alarms = this.#timeline.marks.alarms.map(([start]) => start);
    const action = {
      " ": () => event.repeat || this.#play(!this.#isPlaying),
      k: () => event.repeat || this.#play(!this.#isPlaying),
      ",": () => this.#step(-1),
      ".": () => this.#step(1),
      arrowleft: move(-1),
      arrowright: move(1),
      pageup: () => this.seek(this.place - jump),
      pagedown: () => this.seek(this.place + jump),
      home: () => this.seek(0),
      end: () => this.seek(Infinity),
      "<": () => this.#changeSpeed(-1),
      ">": () => this.#changeSpeed(1),
      "[": () => this.seek(alarms.findLast((start) => start < this.place - 1e-3) ?? this.place),
      "]": () => this.seek(alarms.find((start) => start > this.place + 1e-3) ?? this.place),
      i: () => $("#mark-start").click(),
      o: () => $("#mark-end").click(),
      x: () => this.mark(null),
    }[event.key.toLowerCase()];
    if (!action) return;
    event.preventDefault();
    if (event.key === " " && event.target.matches("button")) event.target.blur(); // or Firefox would press it too
    action();
  }
}
