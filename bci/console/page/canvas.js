import { clamp } from "./dom.js";

const COLOURS = ["card", "well", "line", "ink", "soft", "accent", "good", "warn", "bad", "shell", "trace"];
export const FONT = '11px system-ui, "Liberation Sans", sans-serif';
export const palette = {};

function readPalette() {
  const style = getComputedStyle(document.documentElement);
  for (const name of COLOURS) palette[name] = style.getPropertyValue(`--${name}`).trim();
}
readPalette();
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", readPalette);

/** A cleared context that counts in CSS pixels, or null while the canvas is not laid out. */
export function sheet(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  if (!width || !height) return null;
  const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { font: FONT, textBaseline: "middle", lineCap: "round", lineJoin: "round" });
  return { pen, width, height };
}

export function write(pen, text, x, y, align = "left", colour = palette.soft, room = 200) {
  let fitted = text.slice(0, 80);
  while (fitted.length > 2 && pen.measureText(fitted).width > room) fitted = `${fitted.slice(0, -2)}…`;
  Object.assign(pen, { textAlign: align, fillStyle: colour });
  pen.fillText(fitted, x, y);
}

const abridgements = new Map();

/** Names of channels and regions differ in their numbers and last words, so each word gives way a little. */
export function abridged(pen, name, room) {
  const key = `${pen.font} ${Math.round(room)} ${name}`;
  if (!abridgements.has(key)) {
    if (abridgements.size > 4096) abridgements.clear();
    const parts = name.slice(0, 80).split(/(\p{L}+)/u);
    const words = [...parts.keys()].filter((at) => at % 2);
    const isTooWide = () => pen.measureText(parts.join("")).width > room;
    while (parts.filter(Boolean).length > 1 && words.length && isTooWide()) {
      const longest = words.reduce((best, at) => (parts[at].length > parts[best].length ? at : best));
      if (parts[longest].length === 1) break;
      parts[longest] = parts[longest].slice(0, -1);
    }
    // "MEG 0113" is better told by its number alone than by a part of it.
    abridgements.set(key, isTooWide() ? (name.match(/\d{1,8}$/)?.[0] ?? name) : parts.join(""));
  }
  return abridgements.get(key);
}

export const widest = (pen, names) => Math.max(...names.map((name) => pen.measureText(name.slice(0, 80)).width));

/** A point whose y is not a number breaks the line. */
export function stroke(pen, points, colour, width = 1, dashes = []) {
  pen.beginPath();
  let joined = false;
  for (const [x, y] of points) {
    if (Number.isFinite(y)) pen[joined ? "lineTo" : "moveTo"](x, y);
    joined = Number.isFinite(y);
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dashes);
  pen.stroke();
  pen.setLineDash([]);
}

export function disc(pen, x, y, radius, fill, outline = null, width = 1) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fillStyle = fill;
  pen.fill();
  if (!outline) return;
  Object.assign(pen, { strokeStyle: outline, lineWidth: width });
  pen.stroke();
}

/** One hue from faint to strong, so that the order survives any colour blindness. */
export function ramp() {
  const [from, to] = [palette.well, palette.accent].map((hex) =>
    [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)));
  return (share) => from.map((start, at) => Math.round(start + clamp(share) * (to[at] - start)));
}

export const css = (channels) => `rgb(${channels.join(" ")})`;
export const figure = (value) => String(Number(value.toPrecision(3))).replace("-", "−");

export function blank(canvas, text) {
  const surface = sheet(canvas);
  if (surface) write(surface.pen, text, surface.width / 2, surface.height / 2, "center", palette.soft, surface.width);
}
