// The map panel of one robot's run.

import { byId, press, setText } from "../dom.js";
import { FloorView, placed, trace } from "../floor-view.js";
import { colour, fill, polyline, stroke } from "../surface.js";

const NEARBY_METRES = 14;

export class MapView extends FloorView {
  constructor(run) {
    super(run);
    this.trail = [];
    byId("track").onclick = () => this.setMode(this.mode === "follow" ? "free" : "follow");
    byId("truth").hidden = !run.simulated;
  }

  setMode(mode) {
    super.setMode(mode);
    press("track", mode === "follow");
  }

  show(state, trail) {
    Object.assign(this, { state, trail });
    const [x, y, yaw] = (state.pose ?? []).map(Number);
    const degrees = Math.round((yaw * 180) / Math.PI);
    setText("pose", state.pose ? `${x.toFixed(2)}, ${y.toFixed(2)} m · ${degrees}°` : "no estimate");
    this.view.redraw();
  }

  draw(context) {
    const { state, view } = this;
    if (!state || !this.image) return;
    if (this.painted?.theme !== colour("free")) this.paint();
    const pose = state.pose ?? state.true_pose;
    if (this.mode === "fit") view.glideTo(view.framing(this.bounds, 14));
    if (this.mode === "follow" && pose) {
      const scale = Math.max(view.scale, Math.min(view.width, view.height) / NEARBY_METRES);
      view.glideTo({ x: pose[0], y: -pose[1], scale });
    }
    context.save();
    view.enter(context);
    context.scale(1, -1);
    const pixel = 1 / view.scale;
    this.drawCells(context);
    this.drawScenery(context, state.obstacles);
    context.lineJoin = "round";
    polyline(context, state.plan);
    stroke(context, colour("plan"), 2 * pixel, [6 * pixel, 4 * pixel]);
    const passed = this.trail.filter(([time]) => time <= state.time).map(([, x, y]) => [x, y]);
    polyline(context, state.true_pose ? [...passed, state.true_pose] : passed);
    stroke(context, colour("running"), 2 * pixel);
    if (pose) this.drawRobot(context, pose, pixel);
    context.restore();
    this.drawPlaces(context);
    this.drawRuler(context);
  }

  drawRobot(context, pose, pixel) {
    const { scan, true_pose: truth } = this.state;
    const { outline } = this.run.robot;
    context.fillStyle = colour("scan");
    scan?.ranges.forEach((range, beam) => {
      const angle = scan.angle_min + beam * scan.angle_increment;
      const [x, y] = placed(pose, range * Math.cos(angle), range * Math.sin(angle));
      if (range > 0) context.fillRect(x - 1.2 * pixel, y - 1.2 * pixel, 2.4 * pixel, 2.4 * pixel);
    });
    if (truth && this.run.simulated) {
      trace(context, truth, outline);
      stroke(context, colour("ink"), pixel, [3 * pixel, 2 * pixel]);
    }
    trace(context, pose, outline);
    fill(context, colour("running-fill"));
    stroke(context, colour("running"), 2 * pixel);
    const nose = outline[0] + outline[2] + 2 * pixel;
    const arrow = [[nose + 8 * pixel, 0], [nose, 5 * pixel], [nose, -5 * pixel]];
    polyline(context, arrow.map((point) => placed(pose, ...point)));
    fill(context, colour("running"));
  }
}
