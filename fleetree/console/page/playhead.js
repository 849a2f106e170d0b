// The time that a page shows, and the timeline's buttons that move it.

import { byId, clockOf, press, setText } from "./dom.js";
import { clamp } from "./surface.js";

const SPEEDS = [0.25, 0.5, 1, 2, 5, 10, 25, 100];

export function offerSpeeds(select, chosen) {
  const speeds = [...new Set([...SPEEDS, chosen])].sort((a, b) => a - b);
  select.replaceChildren(...speeds.map((speed) => new Option(`${speed}×`, speed)));
  select.value = chosen;
}

/** `step` is the time from one state to the next. The page keeps `end` and `isGrowing` up to date. */
export class Playhead {
  constructor(step, isLive) {
    Object.assign(this, { isLive, end: 0, isGrowing: isLive, playing: false, movedAt: performance.now() });
    this.cursor = null; // null is the latest
    offerSpeeds(byId("play-speed"), 1);
    setText("live", isLive ? "Live" : "End");
    byId("live").onclick = () => Object.assign(this, { cursor: null, playing: false });
    byId("back").onclick = () => this.seek(this.time - step);
    byId("forth").onclick = () => this.seek(this.time + step);
    byId("play").onclick = () => this.playOrHold();
  }

  get time() {
    return this.cursor ?? this.end;
  }

  get isMoving() {
    return this.cursor === null ? this.isGrowing : this.playing;
  }

  seek(time) {
    this.cursor = clamp(Math.round(time * 10) / 10, 0, this.end);
    this.playing = false;
  }

  playOrHold() {
    if (this.isMoving) return this.seek(this.time);
    if (this.time >= this.end) this.cursor = 0;
    this.playing = true;
    return undefined;
  }

  advance() {
    const now = performance.now();
    if (this.playing) {
      this.cursor += ((now - this.movedAt) / 1000) * byId("play-speed").value;
      if (this.cursor >= this.end) Object.assign(this, { cursor: null, playing: false });
    }
    this.movedAt = now;
  }

  show(time) {
    const isBehind = this.cursor !== null && this.isLive;
    press("live", this.cursor === null);
    setText("play", this.isMoving ? "Hold" : "Play");
    setText("cursor", `${clockOf(time)} of ${clockOf(this.end)}${isBehind ? ", looking back" : ""}`);
    document.body.classList.toggle("past", isBehind);
  }
}
