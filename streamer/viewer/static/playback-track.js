// The track as a plain plot, north up, with a scale. A click goes to the nearest point.

import { element } from "./dom.js";

const METRES_A_DEGREE = 111320;
const [HEIGHT, MARGIN] = [200, 22];

export class TrackPlot {
  canvas = element("canvas", { id: "track-plot", role: "img", ariaLabel: "The track, with north up" });
  #points = []; // each has its seconds, and its metres east and north of the first
  #drawn = [];
  #place = 0;

  constructor(seek) {
    this.canvas.onclick = ({ offsetX, offsetY }) => {
      const distance = ([, x, y]) => Math.hypot(x - offsetX, y - offsetY);
      if (this.#drawn.length) seek(this.#drawn.reduce((best, each) => (distance(each) < distance(best) ? each : best))[0]);
    };
    new ResizeObserver(() => this.draw()).observe(this.canvas);
  }

  show(track) {
    const [, north, east] = track[0] ?? [];
    const narrowing = Math.cos((north * Math.PI) / 180);
    const eastward = (longitude) => ((longitude - east + 540) % 360) - 180;
    this.#points = track.map(([seconds, latitude, longitude]) => [seconds, eastward(longitude) * narrowing * METRES_A_DEGREE, (latitude - north) * METRES_A_DEGREE]);
    this.draw();
  }

  draw(place = this.#place) {
    this.#place = place;
    const [width, scale] = [this.canvas.clientWidth, devicePixelRatio];
    if (!width || !this.#points.length) return;
    Object.assign(this.canvas, { width: width * scale, height: HEIGHT * scale });
    const context = this.canvas.getContext("2d");
    context.scale(scale, scale);
    const [[west, east], [south, north]] = [1, 2].map((axis) => [Math.min, Math.max].map((end) => end(...this.#points.map((point) => point[axis]))));
    const zoom = Math.min((width - 2 * MARGIN) / Math.max(east - west, 10), (HEIGHT - 2 * MARGIN) / Math.max(north - south, 10));
    this.#drawn = this.#points.map(([seconds, x, y]) => [seconds, width / 2 + (x - (west + east) / 2) * zoom, HEIGHT / 2 - (y - (south + north) / 2) * zoom]);
    Object.assign(context, { strokeStyle: "#6cb6ff", lineWidth: 2, lineJoin: "round", font: "11px Inter, system-ui, sans-serif" });
    context.beginPath();
    for (const [, x, y] of this.#drawn) context.lineTo(x, y);
    context.stroke();
    const dot = (colour, radius, [, x, y]) => {
      context.fillStyle = colour;
      context.beginPath();
      context.arc(x, y, radius, 0, 2 * Math.PI);
      context.fill();
    };
    dot("#4ad295", 3.5, this.#drawn[0]);
    dot("#fff", 5, this.#drawn.findLast(([seconds]) => seconds <= place + 1e-3) ?? this.#drawn[0]);
    const power = 10 ** Math.floor(Math.log10(80 / zoom));
    const metres = [5, 2, 1].map((digit) => digit * power).find((each) => each * zoom <= 80) ?? power;
    context.fillStyle = "#98a1b2";
    context.fillRect(8, HEIGHT - 10, metres * zoom, 2);
    context.fillText(metres >= 1000 ? `${metres / 1000} km` : `${metres} m`, 13 + metres * zoom, HEIGHT - 5);
    context.fillText("↑ N", width - 28, 16);
  }
}
