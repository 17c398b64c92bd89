// The ways between the live page and playback, which is the same page with ?recording= in its URL.

import { $ } from "./dom.js";

export const isPlayback = new URLSearchParams(location.search).has("recording");

let hasRecordings = false;

// From the live page they open in another tab, so that its alarms are still seen and heard.
const target = isPlayback ? "" : "playback";

export function offerRecordings(setup) {
  hasRecordings = setup.has_recordings;
  const [textContent, href] = isPlayback ? ["Live", "./"] : ["Recordings", "?recording="];
  Object.assign($("#other-page"), { textContent, href, target, hidden: !(isPlayback ? setup.has_live : hasRecordings) });
}

// Points `link` at an event's moment in its clip.
export function linkToMoment(link, { clip, time_ms: time }) {
  link.hidden = !hasRecordings || !clip;
  if (clip) Object.assign(link, { target, href: `?${new URLSearchParams({ recording: clip.split(/[\\/]/).pop(), at: time })}` });
}
