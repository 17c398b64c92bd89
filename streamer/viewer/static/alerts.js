// Sound and browser notifications, for an operator who is not looking.

import { $, setPressed, setText } from "./dom.js";
import { figures, headline, isBadNews, origin } from "./event-words.js";
import { isAcknowledgedSince } from "./events.js";
import { onPreferences, prefer, preferences } from "./preferences.js";

const REPEAT_MS = 4000;
const QUIET_MS = 30000; // between notifications of one thing
const OFFLINE_MS = 10000;
const WRITTEN_MS = 2500; // by then an alarm is in the history
const TONES = [880, 660, 880];

let audio = null;
let known = new Set(); // the alarms that are raised
let ringingSince = null;
let soundedAt = -Infinity;
let downSince = null;
const announced = new Set(); // alarms whose event has come, which may be before their status
const notifiedAt = new Map();

// `events` are those that have just happened.
export function alertOf(tiles, events, isUp) {
  const now = performance.now();
  for (const event of events) {
    const alarm = `${origin(event, tiles)} · Alarm: ${event.region}`;
    if (event.event === "alarm") announced.add(alarm);
    if (event.event === "alarm_cleared") announced.delete(alarm);
    if (!isBadNews(event)) continue;
    if (event.condition === "target") ringingSince = now; // it may be a further one, after Silence
    alert(`${origin(event, tiles)} · ${headline(event)}`, figures(event) || event.reason);
  }
  // An alarm that was raised before this page opened has no event.
  const raised = new Set(tiles.flatMap(({ stream, title }) => stream.alarms.map((region) => `${title} · Alarm: ${region}`)));
  for (const title of raised) {
    if (known.has(title)) continue;
    ringingSince = now;
    if (!announced.delete(title)) alert(title);
  }
  known = raised;
  downSince = isUp || !tiles.length ? null : (downSince ?? now);
  if (downSince != null && now - downSince > OFFLINE_MS) {
    downSince = Infinity;
    alert("The viewer cannot be reached", "No alarm will show on this page until it is back.");
  }

  if (!raised.size || isAcknowledgedSince(ringingSince + WRITTEN_MS)) ringingSince = null;
  if (ringingSince != null) sound();
  $("#silence").hidden = ringingSince == null || !preferences.sound;
  $("#sound-blocked").hidden = !preferences.sound || audio?.state === "running" || navigator.userActivation?.hasBeenActive;
}

function alert(title, body = "") {
  sound();
  const now = performance.now();
  if (!mayNotify() || now - (notifiedAt.get(title) ?? -Infinity) < QUIET_MS) return;
  for (const [old, at] of notifiedAt) if (now - at >= QUIET_MS) notifiedAt.delete(old);
  notifiedAt.set(title, now);
  notify(title, body);
}

function notify(title, body) {
  try {
    new Notification(title, { body, icon: "page/icon.svg" }).onclick = () => window.focus();
  } catch {
    refuse("This browser shows no notifications from pages. Use --notify to reach a phone.");
  }
}

function sound() {
  if (!preferences.sound || audio?.state !== "running" || performance.now() - soundedAt < REPEAT_MS) return;
  soundedAt = performance.now();
  TONES.forEach((frequency, place) => {
    const start = audio.currentTime + 0.22 * place;
    const [tone, volume] = [new OscillatorNode(audio, { frequency, type: "triangle" }), new GainNode(audio, { gain: 0 })];
    volume.gain.setTargetAtTime(0.5, start, 0.005).setTargetAtTime(0, start + 0.15, 0.01);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + 0.22);
  });
}

// Browsers let a page sound only after a click or a key, unless they trust it.
function wakeAudio() {
  if (preferences.sound) return (audio ??= new AudioContext()).resume();
}

const mayNotify = () => preferences.notifications && window.Notification?.permission === "granted";

function refuse(why) {
  prefer({ notifications: false });
  setText($("#alerts-outcome"), why);
}

function showChoices() {
  setPressed($("#sound"), preferences.sound);
  setPressed($("#notifications"), Boolean(mayNotify()));
}

$("#sound").onclick = async () => {
  prefer({ sound: !preferences.sound });
  await wakeAudio();
  soundedAt = -Infinity;
  sound();
};
$("#notifications").onclick = async () => {
  if (mayNotify()) return prefer({ notifications: false });
  if (!window.Notification || !isSecureContext) return refuse("Browsers notify only from localhost or over HTTPS.");
  if ((await Notification.requestPermission()) !== "granted") return refuse("The browser blocks notifications from this page.");
  setText($("#alerts-outcome"), "");
  prefer({ notifications: true });
  notify("Thermal Streamer", "Alarms will show like this.");
};
$("#silence").onclick = () => (ringingSince = null);
for (const gesture of ["click", "keydown"]) document.addEventListener(gesture, wakeAudio);
onPreferences(showChoices);
showChoices();
wakeAudio();
