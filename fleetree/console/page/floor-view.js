// A map with its places and a ruler. It draws in metres, with y up as in the map frame.

import { byId } from "./dom.js";
import { Viewport, colour, fill, font, polyline, stroke } from "./surface.js";

// The server's picture has one colour for each kind of cell, told apart here by its red.
const KINDS = { 255: "free", 40: "wall", 214: "unknown", 247: "keep-out" };

/** A subclass gives `draw`, and may give `click`. `run` has the map's frame and the places. */
export class FloorView {
  constructor(run) {
    Object.assign(this, { run, mode: "fit" });
    this.view = new Viewport(byId("map"), (context) => this.draw(context), {
      least: 0.2,
      most: 400,
      onMove: () => this.setMode("free"),
      onClick: ([x, down]) => this.click?.(x, -down),
    });
    byId("fit-map").onclick = () => this.setMode("fit");
  }

  setMode(mode) {
    this.mode = mode;
    this.view.redraw();
  }

  setImage(image) {
    this.image = image;
    this.view.redraw();
  }

  /** Colours the map for the theme, and finds the part of it that is known. */
  paint() {
    const { width, height } = this.image;
    const canvas = new OffscreenCanvas(width, height);
    const context = canvas.getContext("2d");
    context.drawImage(this.image, 0, 0);
    const pixels = context.getImageData(0, 0, width, height);
    const words = new Uint32Array(pixels.data.buffer);
    const palette = new Uint32Array(256);
    for (const [red, kind] of Object.entries(KINDS)) {
      const parts = colour(kind).match(/\w\w/g).map((part) => parseInt(part, 16));
      new Uint8Array(palette.buffer).set([...parts, 255], 4 * red);
    }
    let [left, right, top, bottom] = [width, 0, height, 0];
    for (let row = 0, at = 0; row < height; row++) {
      for (let column = 0; column < width; column++, at++) {
        const red = pixels.data[4 * at];
        words[at] = palette[red];
        if (red !== 255) continue;
        left = Math.min(left, column);
        right = Math.max(right, column + 1);
        top = Math.min(top, row);
        bottom = row + 1;
      }
    }
    context.putImageData(pixels, 0, 0);
    const { origin, resolution } = this.run.map;
    const corners = [[left, top], [right, top], [left, bottom], [right, bottom]]
      .map(([column, row]) => placed(origin, column * resolution, (height - row) * resolution));
    const [xs, ys] = [corners.map(([x]) => x), corners.map(([, y]) => -y)];
    this.bounds = { left: Math.min(...xs), right: Math.max(...xs), top: Math.min(...ys), bottom: Math.max(...ys) };
    this.painted = { canvas, theme: colour("free") };
  }

  drawCells(context) {
    const { origin, resolution, size } = this.run.map;
    context.save();
    context.translate(origin[0], origin[1]);
    context.rotate(origin[2]);
    context.scale(resolution, -resolution);
    context.imageSmoothingEnabled = resolution * this.view.scale < 2;
    context.drawImage(this.painted.canvas, 0, -size[1]);
    context.restore();
  }

  /** What is in the simulated world and not on its map. */
  drawScenery(context, rows) {
    for (const [x, y, yaw, ...outline] of rows) {
      trace(context, [x, y, yaw], outline);
      fill(context, colour("obstacle"));
    }
  }

  drawPlaces(context) {
    const { view } = this;
    Object.assign(context, { font: font(11, 600), textBaseline: "middle", lineJoin: "round" });
    for (const [name, [east, north]] of Object.entries(this.run.places)) {
      const x = view.width / 2 + (east - view.x) * view.scale;
      const y = view.height / 2 - (north + view.y) * view.scale;
      context.beginPath();
      context.arc(x, y, 3, 0, 7);
      fill(context, colour("place"));
      Object.assign(context, { strokeStyle: colour("free"), lineWidth: 3 });
      context.strokeText(name, x + 6, y - 8);
      context.fillText(name, x + 6, y - 8);
    }
  }

  drawRuler(context) {
    const { scale, height } = this.view;
    const metres = [0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100].find((n) => n * scale > 36) ?? 200;
    const end = 12 + metres * scale;
    polyline(context, [[12, height - 13], [12, height - 9], [end, height - 9], [end, height - 13]]);
    stroke(context, colour("quiet"), 1);
    Object.assign(context, { font: font(10), fillStyle: colour("quiet") });
    context.fillText(`${metres} m`, end + 5, height - 11);
  }
}

export function placed([x, y, yaw], forward, left) {
  const [cos, sin] = [Math.cos(yaw), Math.sin(yaw)];
  return [x + cos * forward - sin * left, y + sin * forward + cos * left];
}

/** An outline is a box of two half-sizes, grown by a radius. */
export function trace(context, [x, y, yaw], [halfLength, halfWidth, radius]) {
  const [along, across] = [halfLength + radius, halfWidth + radius];
  context.save();
  context.translate(x, y);
  context.rotate(yaw);
  context.beginPath();
  context.roundRect(-along, -across, 2 * along, 2 * across, radius);
  context.restore();
}
