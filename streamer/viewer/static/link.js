// The WebSocket to the viewer; page_link.py describes what it carries. It reconnects by itself.

import { isPlayback } from "./recordings.js";

const QUIET_MS = 2500;
const DEAD_MS = 12000;
const RETRY_MS = 1000;

export class Link {
  #handlers;
  #socket = null;
  #heardAt = 0;
  problem = ""; // why it is down

  constructor(handlers) {
    this.#handlers = handlers;
    this.#connect();
    setInterval(() => this.#socket && this.#silence > DEAD_MS && this.#lose(), RETRY_MS);
  }

  get isOpen() {
    return this.#socket?.readyState === WebSocket.OPEN;
  }

  get isUp() {
    return this.isOpen && this.#silence < QUIET_MS;
  }

  get #silence() {
    return performance.now() - this.#heardAt;
  }

  send(ask, values = {}) {
    if (this.isOpen) this.#socket.send(JSON.stringify({ ask, ...values }));
  }

  async #connect() {
    this.#heardAt = performance.now();
    try {
      // A refused WebSocket does not say why, and this request does.
      const answer = await fetch("page/setup.json", { signal: AbortSignal.timeout(DEAD_MS) });
      if (answer.ok) return this.#open(await answer.json());
      this.problem =
        answer.status === 401
          ? "The token has changed. Open the link that the viewer printed when it started."
          : `The viewer answers with error ${answer.status}. Reconnecting…`;
    } catch {
      this.problem = "The viewer cannot be reached. Reconnecting…";
    }
    setTimeout(() => this.#connect(), RETRY_MS);
  }

  #open(setup) {
    const socket = new WebSocket(new URL(`page/link${location.search}`, location.href).href.replace(/^http/, "ws"));
    this.#socket = socket;
    socket.binaryType = "arraybuffer";
    socket.onopen = () => {
      this.problem = "";
      this.#handlers.open(setup);
    };
    socket.onclose = () => this.#lose();
    socket.onmessage = ({ data }) => {
      this.#heardAt = performance.now();
      if (typeof data !== "string") return this.#receiveFrame(data, socket);
      const message = JSON.parse(data);
      if (message.kind === "report") this.send("heard");
      this.#handlers[message.kind]?.(message);
    };
    const refusal = isPlayback && setup.playback_refusal;
    this.problem = refusal ? `${refusal}.` : "The viewer takes no more pages, or a proxy blocks WebSockets. Retrying…";
  }

  #receiveFrame(data, socket) {
    const start = 4 + new DataView(data).getUint32(0);
    const frame = JSON.parse(new TextDecoder().decode(data.slice(4, start)));
    const end = start + frame.picture_bytes;
    frame.images = [data.slice(start, end), data.slice(end)].filter((bytes) => bytes.byteLength);
    frame.acknowledge = () => socket === this.#socket && this.send("drawn", { serial: frame.serial });
    this.#handlers.frame(frame);
  }

  #lose() {
    const socket = this.#socket;
    this.#socket = socket.onclose = socket.onmessage = socket.onopen = null;
    socket.close();
    this.#handlers.close();
    setTimeout(() => this.#connect(), RETRY_MS);
  }
}
