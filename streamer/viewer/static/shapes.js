// The geometry of regions. A shape is `{ box: [x, y, width, height], polygon }`, in whole pixels.

import { clamp } from "./dom.js";

export const pixelAt = ([x, y], frame) => [clamp(Math.floor(x), 0, frame.width - 1), clamp(Math.floor(y), 0, frame.height - 1)];

export function boxAround(pixels) {
  const [xs, ys] = [0, 1].map((axis) => pixels.map((pixel) => pixel[axis]));
  const [x, y] = [Math.min(...xs), Math.min(...ys)];
  return [x, y, Math.max(...xs) - x + 1, Math.max(...ys) - y + 1];
}

export const polygonShape = (polygon) => ({ box: boxAround(polygon), polygon });

export function shapeOf(settings, frame) {
  if (settings.polygon) return polygonShape(settings.polygon);
  const { x = 0, y = 0, width = Infinity, height = Infinity } = settings;
  return { box: [x, y, Math.min(width, frame.width - x), Math.min(height, frame.height - y)] };
}

export function withShape(settings, { box: [x, y, width, height], polygon }) {
  return { ...settings, ...(polygon ? { polygon } : { x, y, width, height }) };
}

// Its outline, in which a pixel is a square of side 1.
export function outline({ box: [x, y, width, height], polygon }) {
  return polygon?.map(centreOf) ?? [[x, y], [x + width, y], [x + width, y + height], [x, y + height]];
}

export const centreOf = ([x, y]) => [x + 0.5, y + 0.5];

export function moved({ box: [x, y, width, height], polygon }, [right, down], frame) {
  right = clamp(Math.round(right), -x, Math.max(frame.width - x - width, 0));
  down = clamp(Math.round(down), -y, Math.max(frame.height - y - height, 0));
  return { box: [x + right, y + down, width, height], polygon: polygon?.map(([x, y]) => [x + right, y + down]) };
}

export function withCorner(shape, corner, pixel) {
  if (shape.polygon) return polygonShape(shape.polygon.with(corner, pixel));
  const [x, y, width, height] = shape.box;
  const opposite = [corner === 0 || corner === 3 ? x + width - 1 : x, corner < 2 ? y + height - 1 : y];
  return { box: boxAround([opposite, pixel]) };
}

// The smallest shape that holds the point, so that one within another can still be picked.
export function smallestAt(point, shapes) {
  const size = ({ box }) => box[2] * box[3];
  return shapes.filter((shape) => holds(outline(shape), point)).sort((a, b) => size(a) - size(b))[0];
}

function holds(corners, [x, y]) {
  const crossings = corners.filter(([x1, y1], place) => {
    const [x2, y2] = corners.at(place - 1);
    return y1 > y !== y2 > y && x < x1 + ((x2 - x1) * (y - y1)) / (y2 - y1);
  });
  return crossings.length % 2 === 1;
}
