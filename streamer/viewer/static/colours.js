// The palettes come from the server, so the page, MJPEG and recordings have the same ones.

import { preferences } from "./preferences.js";

const tables = new Map();

export function setPalettes(palettes) {
  for (const [name, hex] of Object.entries(palettes)) {
    const bytes = hex.match(/.{6}/g).flatMap((rgb) => [...rgb.match(/../g), "ff"]);
    tables.set(name, new Uint32Array(Uint8Array.from(bytes, (byte) => parseInt(byte, 16)).buffer));
  }
}

export const paletteNames = () => [...tables.keys()];
export const paletteName = () => (tables.has(preferences.palette) ? preferences.palette : "white-hot");

export function colourOf(level) {
  const [red, green, blue] = new Uint8Array(tables.get(paletteName()).buffer, 4 * level, 3);
  return `rgb(${red} ${green} ${blue})`;
}

export function paintRamp(canvas) {
  const bytes = new Uint8ClampedArray(tables.get(paletteName()).buffer);
  canvas.getContext("2d").putImageData(new ImageData(bytes, 256, 1), 0, 0);
}

export function paintGrey(canvas, bitmap) {
  const { width, height } = bitmap;
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const context = canvas.getContext("2d", { willReadFrequently: true, alpha: false });
  context.drawImage(bitmap, 0, 0);
  if (paletteName() === "white-hot") return;
  const table = tables.get(paletteName());
  const image = context.getImageData(0, 0, width, height);
  const pixels = new Uint32Array(image.data.buffer);
  for (let i = 0; i < pixels.length; i++) pixels[i] = table[(pixels[i] >> 8) & 255];
  context.putImageData(image, 0, 0);
}
