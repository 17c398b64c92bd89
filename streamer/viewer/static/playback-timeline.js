// The timeline: thumbnails, times, gaps, alarms, the marked span and the playhead.

import { paintGrey } from "./colours.js";
import { clamp, element } from "./dom.js";

const [STRIP, MARKS, HEIGHT] = [46, 7, 72]; // from the top: thumbnails, marks, and times
const THUMBNAIL_WIDTH = 58;
const MOST_THUMBNAILS = 40;
const STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
const COLOURS = { gaps: "#f2b84b", alarms: "#ff4d4f", deleted: "#59616f" };

export class Timeline {
  canvas = element("canvas", { id: "timeline", tabIndex: 0, role: "slider", ariaLabel: "Timeline", ariaValueMin: 0 });
  place = 0;
  span = null;
  marks = {};
  #clock;
  #asks;
  #zoomed = null; // the part that is shown, if not all
  #pointer = null; // the place under the mouse
  #dragged = null; // where the playhead is held
  #wanted = [];
  #pictures = new Map();
  #timer = 0;

  // `asks` has `seek(seconds)`, `mark(start, end)` and `thumbnails(places)`.
  constructor(clock, asks) {
    [this.#clock, this.#asks] = [clock, asks];
    const { canvas } = this;
    let markedFrom = null;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      markedFrom = event.shiftKey ? this.#under(event) : null;
      canvas.onpointermove(event);
    };
    canvas.onpointermove = (event) => {
      const at = (this.#pointer = this.#under(event));
      if (!canvas.hasPointerCapture(event.pointerId)) this.draw();
      else if (markedFrom === null) asks.seek((this.#dragged = at));
      else asks.mark(Math.min(markedFrom, at), Math.max(markedFrom, at));
    };
    canvas.onlostpointercapture = canvas.onpointerleave = () => {
      this.#pointer = this.#dragged = null;
      this.draw();
    };
    canvas.onwheel = (event) => {
      event.preventDefault();
      const [start, end] = this.#view;
      if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) this.#look(start + (event.deltaX * (end - start)) / canvas.clientWidth, end - start);
      else this.zoom(event.deltaY < 0 ? 1.4 : 1 / 1.4, this.#under(event));
    };
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  get #view() {
    return this.#zoomed ?? [0, this.#clock.layout?.seconds || 1e-3];
  }

  reset() {
    [this.place, this.span, this.marks, this.#zoomed, this.#wanted] = [0, null, {}, null, []];
    this.#pictures.clear();
  }

  zoom(factor, around = this.place) {
    if (!this.#clock.layout) return;
    const [start, end] = this.#view;
    const length = Math.max((end - start) / factor, 10 * this.#clock.layout.period);
    this.#look(around - clamp((around - start) / (end - start), 0, 1) * length, length);
  }

  moveTo(seconds) {
    const [start, end] = this.#view;
    const hasLeft = seconds !== this.place && this.#dragged === null && (seconds < start || seconds > end);
    this.place = seconds;
    if (this.#zoomed && hasLeft) this.#look(seconds - 0.1 * (end - start), end - start);
    else this.draw();
  }

  async addThumbnail({ seconds, jpeg }) {
    if (!jpeg) return;
    const bitmap = await createImageBitmap(new Blob([Uint8Array.from(atob(jpeg), (c) => c.charCodeAt(0))]));
    this.#pictures.set(seconds, { bitmap, canvas: element("canvas") });
    paintGrey(this.#pictures.get(seconds).canvas, bitmap);
    if (this.#pictures.size > 10 * MOST_THUMBNAILS) this.#pictures.delete(this.#pictures.keys().next().value);
    this.draw();
  }

  repaint() {
    for (const { canvas, bitmap } of this.#pictures.values()) paintGrey(canvas, bitmap);
    this.draw();
  }

  draw() {
    const { canvas } = this;
    const [width, scale] = [canvas.clientWidth, devicePixelRatio];
    Object.assign(canvas, { width: width * scale, height: HEIGHT * scale });
    if (!this.#clock.layout || !width) return;
    Object.assign(canvas, { ariaValueMax: this.#clock.layout.seconds, ariaValueNow: this.place, ariaValueText: this.#clock.label(this.place) });
    const context = canvas.getContext("2d");
    context.scale(scale, scale);
    context.font = "11px Inter, system-ui, sans-serif";
    const [start, end] = this.#view;
    const x = (seconds) => ((seconds - start) / (end - start)) * width;
    const bar = (colour, from, to, top, height, least = 3) => {
      context.fillStyle = colour;
      context.fillRect(Math.min(x(from), x(end) > x(from) - 1 ? width - least : Infinity), top, Math.max(x(to) - x(from), least), height);
    };
    bar("#0d0f13", start, end, 0, STRIP + MARKS);
    this.#drawThumbnails(context, x, width);
    for (const span of this.marks.deleted ?? []) bar("#0d0f13e0", ...span, 0, STRIP);
    for (const kind of ["deleted", "gaps", "alarms"]) for (const span of this.marks[kind] ?? []) bar(COLOURS[kind], ...span, STRIP + 1, MARKS - 1);
    for (const span of this.marks.gaps ?? []) bar("#0d0f13e0", ...span, 0, STRIP, 0);
    if (this.span) {
      bar("#000a", start, this.span[0], 0, STRIP, 0);
      bar("#000a", this.span[1], end, 0, STRIP, 0);
      context.strokeStyle = "#6cb6ff";
      context.lineWidth = 2;
      context.strokeRect(x(this.span[0]), 1, x(this.span[1]) - x(this.span[0]), STRIP - 2);
    }
    this.#drawTimes(context, x, width);
    const head = this.#dragged ?? this.place;
    bar("#000", head, head, 0, STRIP + MARKS + 3, 4);
    bar("#fff", head, head, 0, STRIP + MARKS + 3, 2);
    if (this.#pointer === null) return;
    const text = this.#clock.label(this.#pointer);
    const across = context.measureText(text).width + 12;
    const left = clamp(x(this.#pointer) - across / 2, 0, width - across);
    context.fillStyle = "#e8ebf0";
    context.fillRect(left, HEIGHT - 16, across, 16);
    context.fillStyle = "#0d0f13";
    context.fillText(text, left + 6, HEIGHT - 4);
  }

  // They lie on a fixed grid, so that footage that grows or is panned needs few new ones.
  #drawThumbnails(context, x, width) {
    const { period, seconds: length } = this.#clock.layout;
    const [start, end] = this.#view;
    const least = (end - start) / Math.min(width / THUMBNAIL_WIDTH, MOST_THUMBNAILS - 2) / period;
    const step = period * Math.ceil(2 ** (Math.ceil(4 * Math.log2(Math.max(least, 1))) / 4));
    const places = [];
    for (let number = Math.floor(start / step); number * step <= Math.min(end, length) + 1e-6; number++) places.push(number * step);
    for (const place of places) {
      const picture = this.#pictures.get(place)?.canvas;
      if (!picture) continue;
      const [across, room] = [(picture.width * STRIP) / picture.height, x(place + step) - x(place) - 1];
      const shown = room > 1.6 * across ? across : room;
      const zoom = Math.max(shown / picture.width, STRIP / picture.height);
      const [cropWidth, cropHeight] = [shown / zoom, STRIP / zoom];
      context.drawImage(picture, (picture.width - cropWidth) / 2, (picture.height - cropHeight) / 2, cropWidth, cropHeight, x(place), 0, shown, STRIP);
    }
    if (String(places) === String(this.#wanted)) return;
    this.#wanted = places;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#asks.thumbnails(this.#wanted.filter((place) => !this.#pictures.has(place))), 100);
  }

  #drawTimes(context, x, width) {
    const { stills, period } = this.#clock.layout;
    const [start, end] = this.#view;
    const least = ((end - start) * 90) / width;
    const step = stills ? period * Math.ceil(least / period) : (STEPS.find((each) => each >= least) ?? 86400 * Math.ceil(least / 86400));
    const phase = stills ? 0 : ((this.#clock.timeAt(start) ?? 1000 * start) / 1000 - start) % step;
    context.fillStyle = "#98a1b2";
    for (let place = Math.ceil((start + phase) / step) * step - phase; place <= end; place += step) {
      const text = this.#clock.label(place + 1e-3);
      context.fillRect(x(place), STRIP + MARKS, 1, 5);
      if (x(place) + 3 + context.measureText(text).width <= width) context.fillText(text, x(place) + 3, HEIGHT - 4);
    }
  }

  #look(start, length) {
    const whole = this.#clock.layout?.seconds ?? 0;
    start = clamp(start, 0, whole - length);
    this.#zoomed = length < whole ? [start, start + length] : null;
    this.draw();
  }

  #under(event) {
    const box = this.canvas.getBoundingClientRect();
    const [start, end] = this.#view;
    return start + clamp((event.clientX - box.left) / box.width, 0, 1) * (end - start);
  }
}
