import { preferences } from "./preferences.js";

export const unit = () => (preferences.fahrenheit ? "°F" : "°C");
export const stepInUnit = (celsius) => (preferences.fahrenheit ? celsius * 1.8 : celsius); // of a rise or a difference
export const inUnit = (celsius) => stepInUnit(celsius) + (preferences.fahrenheit ? 32 : 0);

export function fixed(value, digits) {
  if (!Number.isFinite(value)) return "–";
  return value.toFixed(digits).replace(/^-(?=[0.]+$)/, "").replace("-", "−");
}

export const degrees = (celsius, digits = 1) => fixed(celsius == null ? NaN : inUnit(celsius), digits);
export const temperature = (celsius) => (celsius == null ? "–" : `${degrees(celsius)} ${unit()}`);

export function figure(value) {
  const size = Math.abs(value);
  return fixed(value, size >= 100 ? 0 : size >= 10 ? 1 : 2);
}

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

export const naturalOrder = new Intl.Collator(undefined, { numeric: true }).compare;
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const words = (name) => sentence(name.replaceAll("_", " "));
