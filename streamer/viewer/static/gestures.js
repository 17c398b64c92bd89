// What the mouse and fingers do on a picture: they work a tool, or else pan, pinch and tap.
//
// A tool has `grab(point, target)`, which may return `{ move(point), drop(), cancel() }`,
// and `tap(point, target)`. A point is `[x, y]` in the frame's pixels, with fractions.

import { $ } from "./dom.js";

const SLOP = { mouse: 3, pen: 6, touch: 8 }; // screen pixels that a tap may wander

export function pointOn(picture, frame, { clientX, clientY }) {
  const box = picture.getBoundingClientRect();
  return [((clientX - box.left) / box.width) * frame.width, ((clientY - box.top) / box.height) * frame.height];
}

// `owner` has the `frame`, the `zoom`, and the `tool` in use.
export function setUpGestures(stage, owner) {
  const picture = $(".picture", stage);
  const pointers = new Map();
  let press = null;
  const point = (event) => pointOn(picture, owner.frame, event);

  stage.onpointerdown = (event) => {
    if (!owner.frame || event.button > 1 || event.target.closest(".divider, .loupe, button")) return;
    stage.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, [event.clientX, event.clientY]);
    press?.drag?.cancel();
    const { target } = event;
    const pans = event.button === 1 || event.shiftKey || pointers.size > 1 || !picture.contains(target);
    const drag = pans ? null : owner.tool.grab?.(point(event), target);
    press = { from: event, target, drag, moved: pans };
  };

  stage.onpointermove = (event) => {
    if (!pointers.has(event.pointerId)) return;
    const travel = Math.hypot(event.clientX - press.from.clientX, event.clientY - press.from.clientY);
    press.moved ||= travel > (SLOP[event.pointerType] ?? SLOP.touch);
    if (!press.moved) return;
    const before = spread(pointers);
    pointers.set(event.pointerId, [event.clientX, event.clientY]);
    if (press.drag) return press.drag.move(point(event));
    const after = spread(pointers);
    if (before.width && after.width) owner.zoom.by(after.width / before.width, before.middle);
    owner.zoom.pan(after.middle[0] - before.middle[0], after.middle[1] - before.middle[1]);
  };

  stage.onpointerup = stage.onpointercancel = (event) => {
    if (!pointers.delete(event.pointerId) || pointers.size) return;
    const { drag, moved, target } = press;
    press = null;
    if (event.type === "pointercancel") drag?.cancel();
    else if (moved) drag?.drop();
    else owner.tool.tap?.(point(event), target);
  };
}

function spread(pointers) {
  const [first, second = first] = pointers.values();
  return {
    middle: [(first[0] + second[0]) / 2, (first[1] + second[1]) / 2],
    width: Math.hypot(first[0] - second[0], first[1] - second[1]),
  };
}
