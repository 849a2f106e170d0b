// The timeline: steps or jobs as bars, with a cursor to drag. The wheel zooms it.

import { byId, clockOf, jobName } from "./dom.js";
import { Surface, clamp, colour, fill, fitted, font, polyline, stroke } from "./surface.js";

const EDGE = 12;
const AXIS = 20;
const NAMES = 84;
const MOST_NAMES = 20;
const SHORTEST_SECONDS = 2;
// While it only grows at its end, it is redrawn once in so many seconds.
const LIVE_STEP = 0.35;
const STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400];
const PREFIXES = { failed: "✕ ", halted: "■ " };

/** A job that was cancelled or preempted looks halted. */
export function jobBar(lane, job, mission, start, until, status) {
  const shown = ["running", "succeeded", "failed"].includes(status) ? status : "halted";
  return { label: jobName(job, mission), start, until, status: shown, lane };
}

export class TimelineView {
  constructor(onSeek) {
    Object.assign(this, { bars: [], lanes: 1, names: [], left: EDGE, marks: [], pauses: [], time: 0, end: 0, zoomed: null });
    const canvas = byId("timeline");
    this.surface = new Surface(canvas, (context) => this.draw(context));
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      onSeek(this.timeAt(event.offsetX));
    };
    canvas.onpointermove = (event) => {
      if (canvas.hasPointerCapture(event.pointerId)) onSeek(this.timeAt(event.offsetX));
    };
    canvas.onkeydown = (event) => {
      const step = event.shiftKey ? 5 : 0.1;
      const to = { ArrowLeft: this.time - step, ArrowRight: this.time + step, Home: 0, End: this.end };
      if (event.key in to) onSeek(to[event.key]);
    };
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      const [start, length] = this.window();
      const about = this.timeAt(event.offsetX);
      const wanted = Math.max(length * Math.exp(event.deltaY * 0.002), SHORTEST_SECONDS);
      this.zoomed = wanted < this.end ? [about - ((about - start) * wanted) / length, wanted] : null;
      this.surface.redraw();
    }, { passive: false });
  }

  /** A bar has a `label`, `start`, `until`, `status` and `lane`. `marks` are the times of failures. */
  setStory({ bars, lanes, names = [], marks, pauses, end }) {
    const left = names.length && lanes <= MOST_NAMES ? NAMES : EDGE;
    Object.assign(this, { bars, lanes, names: left === NAMES ? names : [], left, marks, pauses, storyEnd: end });
    this.surface.redraw();
  }

  show(time, end, live) {
    const isCreeping = live && time === end && this.time === this.end && end - this.end < LIVE_STEP;
    if (isCreeping || (time === this.time && end === this.end)) return;
    if (this.zoomed && time !== this.time) {
      const [start, length] = this.zoomed;
      this.zoomed = [clamp(start, time - length, time), length];
    }
    Object.assign(this, { time, end });
    const values = { valuenow: time, valuemax: end, valuetext: clockOf(time) };
    for (const [name, value] of Object.entries(values)) this.surface.canvas.setAttribute(`aria-${name}`, value);
    this.surface.redraw();
  }

  window() {
    if (!this.zoomed) return [0, Math.max(this.end, SHORTEST_SECONDS)];
    const [start, length] = this.zoomed;
    return [clamp(start, 0, this.end - length), length];
  }

  timeAt(x) {
    const [start, length] = this.window();
    return start + ((x - this.left) / (this.surface.width - this.left - EDGE)) * length;
  }

  draw(context) {
    const { width, height } = this.surface;
    const [start, length] = this.window();
    const [{ left }, least] = [this, this.names.length ? this.left : -9];
    const xOf = (time) => clamp(left + ((Math.min(time, this.end) - start) / length) * (width - left - EDGE), least, width + 9);
    Object.assign(context, { font: font(10.5), textBaseline: "middle" });
    const step = STEPS.find((seconds) => (seconds / length) * width > 80) ?? length;
    for (let time = Math.ceil(start / step) * step; time <= Math.min(start + length, this.end); time += step) {
      polyline(context, [[xOf(time), 4], [xOf(time), height]]);
      stroke(context, colour("line"), 1);
      context.fillStyle = colour("quiet");
      if (xOf(time) < width - 48) context.fillText(clockOf(time, false), xOf(time) + 4, 10);
    }
    const pitch = (height - AXIS - 2) / this.lanes;
    context.fillStyle = colour("ink");
    this.names.forEach((name, lane) => context.fillText(fitted(context, name, left - EDGE - 4), EDGE, AXIS + (lane + 0.5) * pitch));
    for (const bar of this.bars) {
      if (bar.until < start || bar.start > start + length) continue;
      drawBar(context, bar, xOf(bar.start), xOf(bar.until), AXIS + bar.lane * pitch, Math.max(pitch - 2, 0.7 * pitch));
    }
    context.globalAlpha = 0.22;
    context.fillStyle = colour("halted");
    for (const [from, until] of this.pauses) {
      context.fillRect(xOf(from), 0, xOf(until === this.storyEnd ? this.end : until) - xOf(from), height);
    }
    context.globalAlpha = 1;
    for (const time of this.marks) {
      polyline(context, [[xOf(time) - 4, AXIS - 7], [xOf(time) + 4, AXIS - 7], [xOf(time), AXIS]]);
      fill(context, colour("failed"));
    }
    const x = xOf(this.time);
    polyline(context, [[x, 0], [x, height]]);
    stroke(context, colour("ink"), 1.5);
    polyline(context, [[x - 6, 0], [x + 6, 0], [x, 8]]);
    fill(context, colour("ink"));
  }
}

function drawBar(context, { label, status }, left, right, top, height) {
  const width = Math.max(right - left - 1, 2);
  if (width < 6 || height < 6) {
    context.fillStyle = colour(status);
    context.fillRect(left, top, width, height);
    return;
  }
  context.beginPath();
  context.roundRect(left + 0.5, top + 0.5, width - 1, height - 1, 3);
  fill(context, colour(`${status}-fill`));
  stroke(context, colour(status), 1);
  if (width < 30 || height < 10) return;
  context.fillStyle = colour("ink");
  const text = fitted(context, (PREFIXES[status] ?? "") + label, width - 9);
  context.fillText(text, Math.max(left, 0) + 5, top + height / 2 + 0.5);
}
