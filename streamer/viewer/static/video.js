// One stream's H.264, through Media Source Extensions, which unlike WebCodecs work over plain http.
// Frames are stamped a fixed step apart and played faster than they come, so each shows at once.

const STEP = 1 / 30; // as in page_video.py
const USUAL_SPEED = 1.2; // any faster, and a busy screen would skip frames
const KEPT_SECONDS = 20;
const PATIENCE_MS = 2000;
const MOST_OVERDUE = 5;

const Source = window.MediaSource ?? window.ManagedMediaSource;
const isLoopback = /^(localhost|.*\.localhost|127(\.\d+){3}|\[::1\])$/.test(location.hostname);
const query = new URLSearchParams(location.search);
const choice = query.get("video");

export const prefersVideo =
  !query.has("recording") && // stepping needs every picture by itself
  (choice ? choice === "on" : !isLoopback) &&
  "requestVideoFrameCallback" in HTMLVideoElement.prototype &&
  Boolean(Source?.isTypeSupported('video/mp4; codecs="avc1.64001f"'));

export class VideoPlayer {
  #video = document.createElement("video");
  #source = new Source();
  #buffer = null;
  #queue = []; // frames to append
  #unseen = new Map(); // frames that were appended, by their place in the video
  #keys = []; // the times of the key frames
  #appended = 0;
  #appendedAt = 0;
  #closed = false;
  #show;
  #onFailure;

  // `show(frame, bitmap)` gets each picture with its own header. After `onFailure`, nothing more.
  constructor(show, onFailure) {
    [this.#show, this.#onFailure] = [show, onFailure];
    Object.assign(this.#video, { muted: true, playsInline: true, disableRemotePlayback: true });
    this.#video.onerror = () => this.#fail(this.#video.error.message);
    this.#source.addEventListener("sourceopen", () => this.#append());
    this.#video.src = URL.createObjectURL(this.#source);
    this.#awaitPicture();
  }

  receive(frame) {
    if (this.#closed) return frame.acknowledge();
    this.#queue.push(frame);
    this.#append();
    if (this.#source.readyState !== "open") setTimeout(() => this.#buffer || this.#fail("it does not start"), PATIENCE_MS);
  }

  close() {
    this.#closed = true;
    this.#queue.splice(0).forEach((frame) => frame.acknowledge());
    URL.revokeObjectURL(this.#video.src);
    this.#video.removeAttribute("src");
    this.#video.load();
  }

  #append() {
    if (this.#closed || !this.#queue.length || this.#source.readyState !== "open" || this.#buffer?.updating) return;
    try {
      const [frame] = this.#queue;
      if (frame.video.codec && !this.#begin(frame.video.codec)) return;
      this.#buffer.appendBuffer(frame.images[0]);
      this.#queue.shift().acknowledge();
      this.#expect(frame);
      if (this.#video.paused) this.#video.play().catch(() => {}); // a refusal shows as overdue frames
    } catch (error) {
      this.#fail(error.message);
    }
  }

  // A key frame begins a file of its own. Returns whether the buffer is ready for it.
  #begin(codec) {
    if (!this.#buffer) {
      this.#buffer = this.#source.addSourceBuffer(`video/mp4; codecs="${codec}"`);
      this.#buffer.onupdateend = () => this.#append();
    }
    const { buffered } = this.#buffer;
    // Removing goes on to the next key frame, so it ends at one that has been played.
    const old = this.#keys.findLast((time) => time < this.#video.currentTime - KEPT_SECONDS);
    if (old && buffered.length && buffered.start(0) < old - STEP) {
      this.#keys = this.#keys.filter((time) => time > old);
      this.#buffer.remove(0, old - STEP / 2);
      return false;
    }
    this.#keys.push((this.#buffer.timestampOffset = this.#appended * STEP));
    return true;
  }

  #expect(frame) {
    const now = performance.now();
    if (now - this.#appendedAt > PATIENCE_MS / 2) this.#unseen.clear(); // a pause is no fault of ours
    this.#appendedAt = frame.appendedAt = now;
    this.#unseen.set(this.#appended++, frame);
    this.#video.playbackRate = USUAL_SPEED * Math.min(Math.max(this.#unseen.size - 3, 1), 8);
    const overdue = [...this.#unseen.values()].filter(({ appendedAt }) => now - appendedAt > PATIENCE_MS);
    if (overdue.length >= MOST_OVERDUE) this.#fail("its pictures come too late");
  }

  #awaitPicture() {
    this.#video.requestVideoFrameCallback(async (_, { mediaTime }) => {
      this.#awaitPicture();
      let still = null;
      try {
        // The video may have moved on since this call was planned; a still knows its own time.
        still = window.VideoFrame && new VideoFrame(this.#video);
        const seconds = still ? still.timestamp / 1e6 : mediaTime;
        const place = Math.min(Math.floor(seconds / STEP + 0.1), this.#appended - 1);
        const frame = this.#unseen.get(place);
        for (const earlier of this.#unseen.keys()) if (earlier <= place) this.#unseen.delete(earlier);
        if (!frame) return;
        const bitmap = await createImageBitmap(still ?? this.#video, 0, 0, frame.width, frame.height);
        if (this.#closed) bitmap.close();
        else this.#show(frame, bitmap);
      } catch (error) {
        this.#fail(error.message);
      } finally {
        still?.close();
      }
    });
  }

  #fail(reason) {
    if (this.#closed) return;
    console.info(`H.264 does not play here (${reason}), so pictures come as JPEG.`);
    this.close();
    this.#onFailure();
  }
}
