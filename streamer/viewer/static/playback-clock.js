// Puts places in the footage into words: as capture times where there are any.

const TIME = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
const FINE_TIME = new Intl.DateTimeFormat(undefined, { minute: "2-digit", second: "2-digit", fractionalSecondDigits: 2 });
const two = (number) => String(Math.floor(number)).padStart(2, "0");

export function elapsed(seconds, digits = 0) {
  const rounded = Number(seconds.toFixed(digits));
  const minutes = rounded >= 3600 ? `${Math.floor(rounded / 3600)}:${two((rounded / 60) % 60)}` : Math.floor(rounded / 60);
  return `${minutes}:${two(rounded % 60)}${(rounded % 1).toFixed(digits).slice(1)}`;
}

export class Clock {
  layout = null;
  anchors = []; // pairs of a place and its capture time in milliseconds

  stillAt(seconds) {
    return Math.round(seconds / this.layout.period) + 1;
  }

  timeAt(seconds) {
    const anchor = this.anchors.findLast(([place]) => place <= seconds + 1e-3) ?? (this.layout.first_ms && [0, this.layout.first_ms]);
    return anchor ? anchor[1] + 1000 * (seconds - anchor[0]) : null;
  }

  label(seconds, isFine = false) {
    if (this.layout.stills) return `${this.stillAt(seconds)}`;
    const time = this.timeAt(seconds);
    return time ? (isFine ? FINE_TIME : TIME).format(time) : elapsed(seconds, isFine ? 2 : 0);
  }

  position(seconds) {
    const { stills, seconds: length } = this.layout;
    return stills ? `${this.stillAt(seconds)} of ${this.stillAt(length)}` : `${elapsed(seconds, 2)} / ${elapsed(length, 2)}`;
  }
}
