// The small panels: commands, blackboard, pictures and log.

import { readImage } from "../api.js";
import { byId, clockOf, make, pairs, refill, setText } from "../dom.js";
import { Surface, clamp, colour, polyline, stroke } from "../surface.js";

const CHART_SECONDS = 6;
const MOST_ENTRIES = 200;

export class Commands {
  constructor(run) {
    this.axes = [["linear", "v", "m/s"], ["angular", "ω", "rad/s"]].map(([name, symbol, unit], axis) => {
      const draw = (context) => this.draw(context, surface, axis, run.robot.limits[axis]);
      const surface = new Surface(byId(`${name}-chart`), draw);
      return { name, symbol, unit, surface };
    });
  }

  show(state) {
    this.state = state;
    const [, ...numbers] = state.commands.at(-1) ?? [0, 0, 0, 0, 0];
    this.axes.forEach(({ name, symbol, unit, surface }, axis) => {
      const [asked, sent] = [numbers[axis], numbers[axis + 2]].map((n) => Number(n).toFixed(2));
      refill(name, [asked, sent], () => [make("span.quiet", `${symbol} ${asked} →`), make("b", `${sent} ${unit}`)]);
      surface.redraw();
    });
    setText("gate", `gate: ${state.gate?.replaceAll("_", " ") ?? "open"}`);
    byId("gate").classList.toggle("limited", state.gate !== null);
  }

  draw(context, { width, height }, axis, limit) {
    if (!this.state) return;
    const yOf = (value) => height / 2 - clamp(value / limit, -1.15, 1.15) * height * 0.42;
    const series = (column) => this.state.commands.map((row) =>
      [width * (1 + (row[0] - this.state.time) / CHART_SECONDS), yOf(row[column])]);
    polyline(context, [[0, yOf(0)], [width, yOf(0)]]);
    stroke(context, colour("line"), 1);
    polyline(context, series(1 + axis));
    stroke(context, colour("halted"), 1.5, [3, 2]);
    polyline(context, series(3 + axis));
    stroke(context, colour("running"), 1.6);
  }
}

export function showBlackboard(tree, { variables }) {
  const params = Object.entries(tree.params).map(([name, value]) => [`${name} (param)`, value]);
  const entries = [...Object.entries(variables), ...params];
  refill("blackboard", [tree.number, variables], () => [entries.length ? pairs(entries) : make("p.quiet", "No variables")]);
}

export function showLog(tree, story, onPick) {
  const ends = story.spans
    .filter(([id, , , status]) => status === "succeeded" && tree.byId.get(id)?.isStep)
    .slice(-MOST_ENTRIES)
    .map(([node, start, time]) => ({ time, node, kind: "step", text: `done in ${(time - start).toFixed(1)} s` }));
  const log = [...ends, ...story.log].sort((a, b) => a.time - b.time);
  const row = (entry) => {
    const node = tree.byId.get(entry.node);
    const about = node && entry.kind !== "note" && entry.kind !== "recovery" ? `${node.label} · ` : "";
    const line = make(`div.entry.${entry.kind}`, make("time", clockOf(entry.time)), make("span", about, entry.text));
    return Object.assign(line, { onclick: () => onPick(entry.time, node) });
  };
  const rows = () => (log.length ? log.slice(-MOST_ENTRIES).map(row) : [make("p.quiet", "Nothing yet")]);
  refill("log", [tree.number, log.length, log.at(-1)], rows);
}

/** Each picture has one request under way at most, so a slow link only lowers its rate. */
export class Pictures {
  constructor() {
    this.figures = new Map();
  }

  show({ pictures, time }) {
    const wanted = new Map(Object.entries(pictures));
    for (const title of wanted.keys()) if (!this.figures.has(title)) this.add(title);
    byId("pictures-panel").hidden = !this.figures.size;
    for (const [title, figure] of this.figures) {
      figure.wanted = wanted.get(title);
      figure.canvas.style.opacity = wanted.has(title) ? 1 : 0;
      const age = time - figure.wanted;
      figure.caption.textContent = age >= 2 ? `${title} · ${Math.round(age)} s old` : title;
      this.load(title, figure);
    }
  }

  add(title) {
    const [canvas, caption] = [make("canvas"), make("figcaption")];
    const element = make("figure", canvas, caption);
    element.onclick = () => element.classList.toggle("large");
    byId("pictures").append(element);
    this.figures.set(title, { canvas, caption });
  }

  async load(title, figure) {
    const time = figure.wanted;
    if (figure.loading || time === undefined || time === figure.shown) return;
    figure.loading = true;
    const image = await readImage("picture", { title, time }).catch(() => null);
    figure.loading = false;
    if (!image) return;
    Object.assign(figure.canvas, { width: image.width, height: image.height });
    figure.canvas.getContext("2d").drawImage(image, 0, 0);
    image.close();
    figure.shown = time;
    if (figure.wanted !== time) setTimeout(() => this.load(title, figure), 100);
  }
}
