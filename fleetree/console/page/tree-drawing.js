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

/** As thin rectangles: with no GPU, one path of thousands of lines is slow to fill. */
function drawLines(context, shown, state, view, scale) {
  for (const active of [false, true]) {
    const half = Math.max(active ? 1.2 : 0.6, 0.4 / scale);
    const line = (x, y, toX, toY) => context.fillRect(
      Math.min(x, toX) - half, y - half, Math.abs(toX - x) + 2 * half, toY - y + 2 * half);
    context.fillStyle = colour(active ? "running" : "edge");
    for (const node of shown) {
      const { parent } = node;
      if (!parent || node.y + HEIGHT < view.top || parent.y > view.bottom) continue;
      if (active && statusOf(state, node) !== "running") continue;
      // The line that siblings share is drawn once, by the last of them.
      const leads = active || node === parent.children.at(-1);
      if (parent.hangs) {
        const [x, y] = [parent.x - parent.width / 2 + SPINE, node.y + HEIGHT / 2];
        if (leads) line(x, parent.y + HEIGHT, x, y);
        if (scale >= LEGIBLE_SCALE) line(x, y, node.x - node.width / 2, y);
      } else {
        const y = (parent.y + HEIGHT + node.y) / 2;
        if (leads) line(parent.x, parent.y + HEIGHT, parent.x, y);
        if (leads) line(active ? parent.x : parent.children[0].x, y, node.x, y);
        line(node.x, y, node.x, node.y);
      }
    }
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
