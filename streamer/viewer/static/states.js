// How each state is put to the operator. A tone is "good", "paused", "waiting" or "bad".

import { duration, sentence } from "./format.js";

const STATES = new Map([
  ["live", ["Live", "good", ""]],
  ["playback", ["Playback", "good", ""]],
  ["shutter", ["Shutter", "paused", "The camera is calibrating itself"]],
  ["starting", ["Starting", "waiting", ""]],
  ["waiting", ["Starting", "waiting", "Waiting for a frame"]],
  ["delayed", ["Delayed", "waiting", "Frames are slow to reach this page"]],
  ["connecting", ["Connecting", "waiting", ""]],
  ["reconnecting", ["Reconnecting", "waiting", ""]],
  ["stalled", ["No signal", "bad", "The source sends no frames"]],
  ["lost", ["No signal", "bad", ""]],
  ["offline", ["No signal", "bad", "This page is reconnecting to the viewer"]],
  ["failed", ["Failed", "bad", ""]],
  ["ended", ["Ended", "waiting", "The stream has reached its end"]],
  ["stopped", ["No signal", "bad", "The publisher was stopped"]],
]);

export const isFinal = (state) => ["ended", "stopped", "failed"].includes(state);

export function describeState(state, detail, age) {
  const [label, tone, usual] = STATES.get(state) ?? STATES.get("stalled");
  const lines = [sentence(detail || usual)];
  if (age != null && age >= 1 && state !== "shutter") lines.push(`Last frame ${duration(age)} ago`);
  return { label, tone, explanation: lines.filter(Boolean).join("\n") };
}
