// Scrolling traces. Time is cut into columns, each holding every channel's lowest and highest
// value. A frame moves the paper along and inks only the columns that are new.

import { abridged, figure, palette, sheet, stroke, write } from "./canvas.js";

const LABELS_PX = 52;
const TOP_PX = 18;
const AXIS_PX = 18;
const BEHIND_S = 0.15;
const GAINS = [0.1, 0.2, 0.5, 1, 2, 5, 10];

export class Traces {
  #paper = new OffscreenCanvas(1, 1);
  #spare = new OffscreenCanvas(1, 1);
  #columns = new Map();
  #fresh = [];
  #clockOffset = null;
  #edge = 0;
  #inkedAs = "";
  #gain = GAINS.indexOf(1);
  #newest = null;

  constructor(canvas) {
    this.canvas = canvas;
  }

  zoom(step) {
    this.#gain = Math.min(Math.max(this.#gain + step, 0), GAINS.length - 1);
  }

  add(block) {
    if (block.key !== this.#newest?.key) this.#columns.clear();
    this.#newest = block;
    const size = 2 * block.names.length;
    for (let at = 0; at * size < block.extremes.length; at++) {
      this.#columns.set(block.first + at, block.extremes.subarray(at * size, (at + 1) * size));
      this.#fresh.push(block.first + at);
    }
    const kept = block.seconds * block.columns_per_s;
    for (const column of this.#columns.keys()) {
      if (this.#columns.size <= kept + 64) break;
      this.#columns.delete(column);
    }
    this.#fresh = this.#fresh.slice(-kept);
    // Smoothed, so that a late message does not jolt the paper.
    const offset = block.now - performance.now() / 1000;
    const error = offset - (this.#clockOffset ?? Infinity);
    this.#clockOffset = Math.abs(error) > 1 ? offset : this.#clockOffset + 0.03 * error;
  }

  /** What one row's height stands for. */
  get scale() {
    return this.#newest?.spans.map(({ size, unit }) => `${figure(size / GAINS[this.#gain])} ${unit}`).join(", ");
  }

  draw(now) {
    const surface = this.#newest && sheet(this.canvas);
    if (!surface) return;
    const { pen, width, height } = surface;
    const { names, faulty, seconds, markers } = this.#newest;
    const [across, down] = [width - LABELS_PX, height - TOP_PX - AXIS_PX];
    const rightEdge = now / 1000 + this.#clockOffset - BEHIND_S;
    const xAt = (time) => width - ((rightEdge - time) / seconds) * across;

    for (let ago = 1; ago < seconds; ago++) {
      const x = Math.round(xAt(rightEdge - ago));
      pen.fillStyle = palette.well;
      pen.fillRect(x, TOP_PX, 1, down);
      if (across > 400 || ago % 2 === 0) write(pen, `−${ago} s`, x, height - 7, "center");
    }
    this.#ink(Math.round(across * devicePixelRatio), Math.round(down * devicePixelRatio), rightEdge);
    pen.save();
    pen.resetTransform();
    pen.drawImage(this.#paper, Math.round(LABELS_PX * devicePixelRatio), Math.round(TOP_PX * devicePixelRatio));
    pen.restore();
    const row = down / names.length;
    const every = Math.ceil(11 / row);
    names.forEach((name, at) => {
      if (faulty[at]) {
        pen.fillStyle = `${palette.bad}26`;
        pen.fillRect(0, TOP_PX + at * row, width, row);
      }
      const [label, colour] = faulty[at] ? [`✕ ${name}`, palette.bad] : [name, palette.soft];
      if (at % every === 0) write(pen, abridged(pen, label, LABELS_PX - 8), LABELS_PX - 8, TOP_PX + (at + 0.5) * row, "right", colour, LABELS_PX - 8);
    });
    markers.forEach(({ time, label, is_command }, at) => {
      const x = xAt(time);
      if (x < LABELS_PX || x > width) return;
      const colour = is_command ? palette.good : palette.warn;
      stroke(pen, [[x, 2], [x, TOP_PX + down]], colour, 1, is_command ? [] : [4, 4]);
      const room = Math.min(xAt(markers[at + 1]?.time ?? Infinity) - x - 8, 160);
      if (room > 12) write(pen, is_command ? `▶ ${label}` : label, x + 4, 8, "left", colour, room);
    });
  }

  #ink(width, height, rightEdge) {
    const { names, seconds, columns_per_s, key } = this.#newest;
    const edge = Math.round((rightEdge * width) / seconds);
    const look = [width, height, this.#gain, key, this.#newest.spans.map(({ size }) => size), palette.trace].join();
    if (look !== this.#inkedAs || Math.abs(edge - this.#edge) > width / 8) {
      for (const canvas of [this.#paper, this.#spare]) Object.assign(canvas, { width, height });
      [this.#inkedAs, this.#fresh] = [look, [...this.#columns.keys()]];
    } else if (edge !== this.#edge) {
      const spare = this.#spare.getContext("2d");
      spare.clearRect(0, 0, width, height);
      spare.drawImage(this.#paper, this.#edge - edge, 0);
      [this.#paper, this.#spare] = [this.#spare, this.#paper];
    }
    this.#edge = edge;
    const xOf = (column) => width - edge + (column * width) / (seconds * columns_per_s);
    const due = this.#fresh.filter((column) => xOf(column) < width - 1);
    this.#fresh = this.#fresh.slice(due.length);

    const pen = this.#paper.getContext("2d");
    const row = height / names.length;
    // Hairlines are many times quicker to draw than wider ones.
    Object.assign(pen, { strokeStyle: palette.trace, lineWidth: names.length > 32 ? 1 : Math.min(devicePixelRatio, 1.5) });
    for (let channel = 0; channel < names.length; channel++) {
      const yOf = (value) => row * (channel + 0.5 - Math.min(Math.max(value * GAINS[this.#gain] / this.#spanOf(channel), -1.5), 1.5));
      pen.beginPath();
      for (const column of due) {
        const [now, before] = [column, column - 1].map((at) => this.#extremes(at, channel));
        if (!now) continue;
        pen.moveTo(xOf(before ? column - 1 : column), yOf((before ?? now)[1]));
        pen.lineTo(xOf(column - 0.5), yOf(now[0]));
        pen.lineTo(xOf(column), yOf(now[1]));
      }
      pen.stroke();
    }
  }

  #spanOf(channel) {
    return this.#newest.spans[this.#newest.span_of[channel]].size;
  }

  /** In the order that continues the line from the column before; null where there is no signal. */
  #extremes(column, channel) {
    const values = this.#columns.get(column);
    const [low, high] = [values?.[2 * channel], values?.[2 * channel + 1]];
    if (!Number.isFinite(low + high)) return null;
    return this.#columns.get(column - 1)?.[2 * channel] > low ? [high, low] : [low, high];
  }
}
