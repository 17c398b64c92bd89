// What this viewer has chosen. It stays in this browser.

const KEY = "thermal-streamer";
const listeners = [];

export const preferences = { palette: "iron", fahrenheit: false, marks: true, details: true, sound: false, notifications: false };

try {
  const stored = JSON.parse(localStorage.getItem(KEY)) ?? {};
  for (const [name, usual] of Object.entries(preferences)) {
    if (typeof stored[name] === typeof usual) preferences[name] = stored[name];
  }
} catch {
  // Storage is blocked or garbled, and the defaults will do.
}

export function prefer(changes) {
  Object.assign(preferences, changes);
  try {
    localStorage.setItem(KEY, JSON.stringify(preferences));
  } catch {
    // The choice then lasts until the page is closed.
  }
  listeners.forEach((listener) => listener());
}

export function onPreferences(listener) {
  listeners.push(listener);
}
