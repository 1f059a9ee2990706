// Rows of bars against time, with a line for now. Only the rows in view are drawn.

import { font, ink, prepare, rem, strokeLines, write } from "../canvas.js";
import { h } from "../dom.js";
import { clock } from "../format.js";
import { select, store } from "../store.js";

const STEPS_MS = [10, 20, 30, 60, 120, 300].map((seconds) => seconds * 1000);
const LEAST_STEP_PX = 70;

/**
 * A row is {label, selects, isSelected, startsGroup, bars}. A bar is {from, until, text, title,
 * tone, thin, plannedFrom}: solid up to now and hollow after, with a line where it was first planned.
 */
export class Chart {
  #rows = [];
  #revealed = null;

  constructor(label, beforeMs, afterMs) {
    Object.assign(this, { beforeMs, afterMs });
    this.canvas = h("canvas", { role: "img", "aria-label": label });
    this.filler = h("div");
    this.element = h("div", { class: "chart scrolls", tabindex: 0, onscroll: () => this.draw() }, this.canvas, this.filler);
    this.canvas.onclick = (event) => {
      const { row, bar } = this.#under(event);
      if (row) select(...(bar?.selects ?? row.selects));
    };
    this.canvas.onpointermove = (event) => (this.canvas.title = this.#under(event).bar?.title ?? "");
    new ResizeObserver(() => this.draw()).observe(this.element);
  }

  show(rows) {
    this.#rows = rows;
    this.draw();
    const index = rows.findIndex((row) => row.isSelected);
    if (index >= 0 && rows[index].label !== this.#revealed) this.#reveal(index);
    this.#revealed = rows[index]?.label;
  }

  #reveal(index) {
    const { scrollTop, clientHeight } = this.element;
    const y = index * this.pitch - scrollTop;
    if (y < 0 || y > clientHeight - this.top - this.pitch) this.element.scrollTop += y - clientHeight / 2;
  }

  draw() {
    const { clientWidth: width, clientHeight: height } = this.element;
    if (!store.frame || !width) return;
    const pen = prepare(this.canvas, width, height);
    pen.font = font(0.85 * rem());
    this.top = Math.round(1.6 * rem());
    const fitting = Math.floor((height - this.top) / (this.#rows.length || 1));
    this.pitch = Math.min(Math.max(fitting, Math.round(1.08 * rem())), Math.round(1.8 * rem()));
    this.canvas.style.height = `${height}px`;
    this.filler.style.height = `${Math.max(this.top + this.#rows.length * this.pitch - height, 0)}px`;
    const first = Math.floor(this.element.scrollTop / this.pitch);
    const rows = this.#rows.slice(first, first + Math.ceil(height / this.pitch) + 1);
    const longest = this.#rows.reduce((label, row) => (row.label.length > label.length ? row.label : label), "");
    this.left = Math.ceil(pen.measureText(longest).width + 1.7 * rem());
    this.pxPerMs = (width - this.left) / (this.beforeMs + this.afterMs);

    const step = STEPS_MS.find((ms) => ms * this.pxPerMs >= LEAST_STEP_PX) ?? STEPS_MS.at(-1);
    const origin = Math.round((store.layout.origin_unix_s ?? 0) * 1000);
    const [now, ticks] = [store.frame.time_ms, []];
    for (let ms = Math.ceil((now - this.beforeMs + origin) / step) * step - origin; ms < now + this.afterMs; ms += step) {
      if (ms + origin >= 0) ticks.push(ms);
    }
    const rule = (ms) => [[this.#x(ms) + 0.5, this.top], [this.#x(ms) + 0.5, height]];
    strokeLines(pen, ticks.map(rule), ink.raised);
    rows.forEach((row, i) => this.#drawRow(pen, row, this.top + (first + i) * this.pitch - Math.round(this.element.scrollTop), width));
    pen.clearRect(0, 0, width, this.top);
    for (const ms of ticks) {
      const x = this.#x(ms);
      if (Math.abs(x - this.#x(now)) > 3 * rem() && x < width - 2 * rem()) write(pen, clock(ms), x, this.top / 2, ink.quiet);
    }
    strokeLines(pen, [rule(now)], ink.text);
    write(pen, "now", this.#x(now), this.top / 2, ink.text);
  }

  #x(ms) {
    return Math.round(this.left + (ms - store.frame.time_ms + this.beforeMs) * this.pxPerMs);
  }

  #drawRow(pen, row, y, width) {
    if (row.isSelected) {
      pen.fillStyle = ink.raised;
      pen.fillRect(0, y, width, this.pitch);
    }
    if (row.startsGroup) strokeLines(pen, [[[0, y + 0.5], [width, y + 0.5]]], ink.rule);
    write(pen, row.label, 0.8 * rem(), y + this.pitch / 2 + 1, row.isSelected ? ink.selected : ink.quiet, "left");
    pen.font = font(Math.min(0.85 * rem(), this.pitch - 4.5));
    for (const bar of row.bars) this.#drawBar(pen, bar, y);
    pen.font = font(0.85 * rem());
  }

  #drawBar(pen, { from, until, text, tone = ink.steel, thin, plannedFrom }, y) {
    const x = (ms) => Math.max(this.#x(ms), this.left);
    const [left, right, now] = [x(from), x(until), x(store.frame.time_ms)];
    const height = thin ? 2 : this.pitch - 4;
    const top = y + Math.floor((this.pitch - 1 - height) / 2);
    if (plannedFrom) {
      pen.fillStyle = tone === ink.steel ? ink.faint : tone;
      pen.fillRect(x(plannedFrom), y + this.pitch - 2, x(plannedFrom + until - from) - x(plannedFrom), 1);
    }
    if (right - left < 1) return;
    pen.fillStyle = pen.strokeStyle = tone;
    pen.lineWidth = 1;
    if (thin) {
      pen.fillRect(left, top, Math.max(Math.min(right, now) - left, 0), height);
      pen.fillRect(left, top + 1, right - left, 1);
      return;
    }
    pen.strokeRect(left + 0.5, top + 0.5, Math.max(right - left - 2, 0), height - 1);
    if (left < now) pen.fillRect(left, top, Math.min(right - 1, now) - left, height);
    if (text && pen.measureText(text).width < right - left - 2) {
      write(pen, text, (left + right - 1) / 2, top + height / 2 + 1, left + right < 2 * now ? ink.page : ink.text);
    }
  }

  #under({ offsetX, offsetY }) {
    const row = offsetY > this.top && this.#rows[Math.floor((offsetY - this.top + this.element.scrollTop) / this.pitch)];
    const isHit = (bar) => offsetX >= Math.max(this.#x(bar.from), this.left) && offsetX <= this.#x(bar.until);
    return row ? { row, bar: row.bars.findLast(isHit) } : {};
  }
}

export const key = (kind, label) => h("span", {}, h("i", { class: `key ${kind}` }), label);

/** The number at the end of a name, for a bar too short for all of it. */
export const numberOf = (name) => name?.match(/\d+$/)?.[0] ?? name;
