// How an event is put to the operator.

import { degrees, duration, fixed, sentence, stepInUnit, unit as degreeUnit, words } from "./format.js";

const HEADLINES = new Map([
  ["alarm", ({ region, condition }) => `${condition === "target" ? "Target" : "Alarm"}: ${region}`],
  ["alarm_cleared", ({ region }) => `Cleared: ${region}`],
  ["source_lost", () => "Camera lost"],
  ["source_back", () => "Camera back"],
  ["sink_failed", ({ sink }) => `${words(sink)} failing`],
  ["sink_recovered", ({ sink }) => `${words(sink)} recovered`],
]);
const clock = new Intl.DateTimeFormat(undefined, { timeStyle: "medium" });
const calendar = new Intl.DateTimeFormat(undefined, { dateStyle: "short", timeStyle: "short" });

export const isBadNews = ({ event }) => ["alarm", "source_lost", "sink_failed", "publisher_lost"].includes(event);
export const headline = (event) => HEADLINES.get(event.event)?.(event) ?? words(event.event);

// Its stream by the title of its tile, which tells namesakes apart; or else its endpoint.
export function origin(event, tiles) {
  const named = tiles.filter(({ stream }) => stream.name === event.stream);
  const tile = named.find(({ subscription }) => subscription.endpoint === event.endpoint) ?? named[0];
  return tile?.title || event.stream || event.endpoint;
}

export function when(ms) {
  const date = new Date(ms);
  return (date.toDateString() === new Date().toDateString() ? clock : calendar).format(date);
}

// The first release sent no unit, and meant °C.
export function quantity({ unit, condition }, value) {
  if (condition === "target") return `${fixed(value, 0)} at once`;
  const [base, per] = (unit || "C").split("/");
  const suffix = per ? `/${per}` : "";
  if (base !== "C") return `${fixed(value, 0)} ${base}${suffix}`;
  const isStep = per || condition === "difference";
  return `${isStep ? fixed(stepInUnit(value), 1) : degrees(value)} ${degreeUnit()}${suffix}`;
}

export function whereFrom({ position: { latitude, longitude } = {} }) {
  return latitude == null || longitude == null ? "" : `${latitude.toFixed(6)}, ${longitude.toFixed(6)}`;
}

export function figures(event) {
  if (event.condition === "target") {
    return [event.arrived && `${event.arrived} new`, event.value && `${event.value} there`].filter(Boolean).join(", ");
  }
  const [value, limit] = [event.value ?? event.value_c, event.limit ?? event.limit_c];
  const what = ["rise", "difference"].includes(event.condition) ? event.condition : event.statistic;
  const parts = [value != null && `${what} ${quantity(event, value)}`, limit != null && `limit ${quantity(event, limit)}`];
  return parts.filter(Boolean).join(", ");
}

export function lasted({ seconds, raised }) {
  if (raised) return "not cleared";
  return seconds == null ? "" : seconds < 10 ? `${fixed(seconds, seconds < 0.1 ? 2 : 1)} s` : duration(seconds);
}

export function explanation(event) {
  const peak = event.event === "alarm" && event.peak != null && `peak ${quantity(event, event.peak)}`;
  const parts = peak ? [peak, lasted(event)] : [figures(event), sentence(event.reason ?? "")];
  return parts.filter(Boolean).join(" · ");
}
