// Draws the part of the tree that is in view. A status has its own mark and word, not only a colour.

import { clamp, colour, fill, fitted, font, polyline, stroke } from "./surface.js";
import { HEIGHT, SPINE } from "./tree-layout.js";
import { statusOf } from "./tree-model.js";

export const HANDLE = 20;
const TEXT_LEFT = 25;
const TITLE_FONT = font(12, 600);
const LEGIBLE_SCALE = 0.42;

export function measure(context, node) {
  context.font = TITLE_FONT;
  const spare = TEXT_LEFT + (node.children.length ? HANDLE + 2 : 8);
  const least = node.role === "leaf" ? 124 : 104;
  node.width = clamp(Math.ceil(context.measureText(node.label).width) + spare, least, 184);
  node.fittedLabel = fitted(context, node.label, node.width - spare);
}

export function drawTree(context, shown, state, view, scale, marks) {
  drawLines(context, shown, state, view, scale);
  const inView = shown.filter(({ x, y, width }) =>
    x + width > view.left && x - width < view.right && y + HEIGHT > view.top && y < view.bottom);
  const breakpoints = new Set(state.breakpoints);
  context.textBaseline = "middle";
  context.setLineDash([]);
  for (const node of inView) {
    const status = statusOf(state, node);
    context.globalAlpha = marks.matches && !marks.matches.has(node) ? 0.3 : 1;
    if (scale < LEGIBLE_SCALE) drawBlock(context, node, status);
    else drawNode(context, node, status, state);
    if (breakpoints.has(node.id)) {
      context.beginPath();
      context.arc(node.x - node.width / 2 + 1, node.y + 1, Math.max(6, 3 / scale), 0, 7);
      fill(context, colour("failed"));
      stroke(context, colour("card"), 1.5);
    }
    if (node === marks.selected || node.id === state.held_at) {
      const held = node.id === state.held_at;
      context.beginPath();
      context.roundRect(node.x - node.width / 2 - 3, node.y - 3, node.width + 6, HEIGHT + 6, 9);
      stroke(context, colour(held ? "halted" : "ink"), Math.max(2, 1.5 / scale), held ? [5, 3] : []);
    }
  }
  context.globalAlpha = 1;
}

function drawLines(context, shown, state, view, scale) {
  for (const active of [false, true]) {
    context.beginPath();
    for (const node of shown) {
      const { parent } = node;
      if (!parent || node.y + HEIGHT < view.top || parent.y > view.bottom) continue;
      if ((statusOf(state, node) === "running") !== active) continue;
      // Each stretch of a shared line is drawn once, and not once for every child beyond it.
      const before = !active && node.before;
      if (parent.hangs) {
        const x = parent.x - parent.width / 2 + SPINE;
        context.moveTo(x, before ? before.y + HEIGHT / 2 : parent.y + HEIGHT);
        context.lineTo(x, node.y + HEIGHT / 2);
        context.lineTo(node.x - node.width / 2, node.y + HEIGHT / 2);
      } else {
        const y = (parent.y + HEIGHT + node.y) / 2;
        context.moveTo(parent.x, parent.y + HEIGHT);
        context.lineTo(parent.x, y);
        if (before && before.x > parent.x) context.moveTo(before.x, y);
        context.lineTo(node.x, y);
        context.lineTo(node.x, node.y);
      }
    }
    context.lineJoin = "round";
    stroke(context, colour(active ? "running" : "edge"), Math.max(active ? 2.4 : 1.2, 0.8 / scale));
  }
}

/** Too small for text. The length of the block still tells the statuses apart. */
function drawBlock(context, node, status) {
  const share = { succeeded: 0.6, halted: 0.35, idle: 0.15 }[status] ?? 1;
  context.fillStyle = colour(status === "idle" ? "edge" : status);
  const height = status === "running" ? HEIGHT : HEIGHT * 0.6;
  context.fillRect(node.x - node.width / 2, node.y + (HEIGHT - height) / 2, node.width * share, height);
}

function drawNode(context, node, status, state) {
  const [left, middle, idle] = [node.x - node.width / 2, node.y + HEIGHT / 2, status === "idle"];
  const tone = colour(idle ? "edge" : status);
  context.beginPath();
  context.roundRect(left, node.y, node.width, HEIGHT, node.role === "control" ? 13 : 5);
  fill(context, colour(idle ? "card" : `${status}-fill`));
  stroke(context, tone, status === "running" || status === "failed" ? 1.8 : 1);
  drawMark(context, status, left + 13, middle, tone);
  context.font = TITLE_FONT;
  context.fillStyle = colour(idle ? "quiet" : "ink");
  context.fillText(node.fittedLabel, left + TEXT_LEFT, middle - 6);
  const said = node.id === state.held_at ? "held here"
    : Object.hasOwn(state.forced, node.id) ? "will be forced"
    : state.failures[node.id]?.reason ?? state.messages[node.id] ?? status;
  context.font = font(10.5);
  if (said !== node.said) {
    node.said = said;
    node.fittedSaid = fitted(context, said, node.width - TEXT_LEFT - (node.children.length ? HANDLE : 5));
  }
  context.fillStyle = colour(status === "failed" ? "failed" : "quiet");
  context.fillText(node.fittedSaid, left + TEXT_LEFT, middle + 8);
  if (node.children.length) {
    const x = left + node.width - HANDLE / 2 - 2;
    polyline(context, [[x - 3.5, middle], [x + 3.5, middle]]);
    if (!node.open) {
      context.moveTo(x, middle - 3.5);
      context.lineTo(x, middle + 3.5);
    }
    stroke(context, colour(node.open ? "quiet" : "ink"), 1.4);
  }
}

function drawMark(context, status, x, y, tone) {
  const around = (...offsets) => polyline(context, offsets.map(([dx, dy]) => [x + dx, y + dy]));
  if (status === "running") around([-4, -5], [5, 0], [-4, 5]);
  else if (status === "halted") around([-4, -4], [4, -4], [4, 4], [-4, 4]);
  else if (status === "succeeded") around([-4.5, 0], [-1.5, 3.5], [4.5, -4]);
  else if (status === "failed") around([-4, -4], [4, 4], [0, 0], [4, -4], [-4, 4]);
  else {
    context.beginPath();
    context.arc(x, y, 3.5, 0, 7);
  }
  if (status === "running" || status === "halted") fill(context, tone);
  else stroke(context, tone, status === "idle" ? 1.2 : 2);
}
