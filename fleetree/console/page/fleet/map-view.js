// The fleet's map: every robot, the space that is reserved for it, and its plan.

import { setText } from "../dom.js";
import { FloorView, placed, trace } from "../floor-view.js";
import { colour, fill, font, polyline, stroke } from "../surface.js";

const COLOURS = {
  working: "running", charging: "succeeded", idle: "quiet",
  paused: "halted", unavailable: "failed", offline: "failed",
};
const NAMED_FROM_SCALE = 8;
const CLICK_PIXELS = 12;

export class FleetMap extends FloorView {
  constructor(fleet, onChoose) {
    super(fleet);
    Object.assign(this, { onChoose, robots: [], obstacles: [], scenery: [] });
  }

  show(state, chosen) {
    this.robots = state.robots.map((robot, number) => ({ ...this.run.robots[number], ...robot }));
    Object.assign(this, { obstacles: state.obstacles, scenery: state.scenery ?? [], chosen });
    this.view.redraw();
  }

  click(x, y) {
    const away = ({ pose }) => (pose ? Math.hypot(pose[0] - x, pose[1] - y) : Infinity);
    const nearest = this.robots.toSorted((one, other) => away(one) - away(other))[0];
    const isHit = nearest && away(nearest) < Math.max(nearest.reach, CLICK_PIXELS / this.view.scale);
    setText("point", `[${x.toFixed(2)}, ${y.toFixed(2)}]`);
    if (isHit) this.onChoose(nearest);
  }

  draw(context) {
    const { view } = this;
    if (!this.image) return;
    if (this.painted?.theme !== colour("free")) this.paint();
    if (this.mode === "fit") view.glideTo(view.framing(this.bounds, 14));
    context.save();
    view.enter(context);
    context.scale(1, -1);
    const pixel = 1 / view.scale;
    this.drawCells(context);
    this.drawScenery(context, this.scenery);
    Object.assign(context, { lineJoin: "round", lineCap: "round", fillStyle: colour("scan") });
    for (const [x, y] of this.obstacles) context.fillRect(x - 2 * pixel, y - 2 * pixel, 4 * pixel, 4 * pixel);
    for (const robot of this.robots) this.drawReservation(context, robot, pixel);
    for (const robot of this.robots) if (robot.pose) this.drawRobot(context, robot, pixel);
    context.restore();
    this.drawPlaces(context);
    this.drawNames(context);
    this.drawRuler(context);
  }

  drawReservation(context, { name, state, base, horizon, area }, pixel) {
    const isChosen = name === this.chosen;
    context.globalAlpha = isChosen ? 1 : 0.55;
    polyline(context, [...base.slice(-1), ...horizon]);
    stroke(context, colour("plan"), (isChosen ? 2.5 : 1.2) * pixel, [5 * pixel, 5 * pixel]);
    context.globalAlpha = isChosen ? 0.4 : 0.22;
    context.beginPath(); // one path, so that capsules are no darker where they overlap
    for (const [x0, y0, x1, y1, radius] of area) {
      const left = Math.atan2(y1 - y0, x1 - x0) + Math.PI / 2;
      context.moveTo(x0 + radius * Math.cos(left), y0 + radius * Math.sin(left));
      context.arc(x0, y0, radius, left, left + Math.PI);
      context.arc(x1, y1, radius, left + Math.PI, left + 2 * Math.PI);
    }
    fill(context, colour(COLOURS[state]));
    context.globalAlpha = 1;
  }

  drawRobot(context, { pose, outline, state }, pixel) {
    trace(context, pose, outline);
    fill(context, colour(COLOURS[state]));
    polyline(context, [pose, placed(pose, outline[0] + outline[2], 0)]);
    stroke(context, colour("free"), 1.5 * pixel);
  }

  drawNames(context) {
    const { view } = this;
    Object.assign(context, { font: font(11, 600), fillStyle: colour("ink"), strokeStyle: colour("free"), lineWidth: 3 });
    context.setLineDash([]);
    for (const { name, pose, reach } of this.robots) {
      if (!pose || (view.scale < NAMED_FROM_SCALE && name !== this.chosen)) continue;
      const x = view.width / 2 + (pose[0] + reach - view.x) * view.scale + 2;
      const y = view.height / 2 - (pose[1] + view.y) * view.scale;
      context.strokeText(name, x, y);
      context.fillText(name, x, y);
    }
  }
}
