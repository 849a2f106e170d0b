// Places the unfolded nodes from the top down, each subtree as close to its neighbour as it can go.
// A long list of steps hangs in a column instead, since a row of them would not fit any screen.

export const HEIGHT = 36;
export const SPINE = 12;
// Heights are counted in bands. A node takes three, and the lines to a row of children one more.
const BAND = 14;
const NODE_BANDS = 3;
const GAP = 12;
const LONGEST_ROW = 6;

function hangs({ children }) {
  if (children.every((child) => child.role === "leaf")) return children.length > 2;
  return children.length > LONGEST_ROW && children.every((child) => child.role !== "control");
}

/** Sets each child's offset, and returns the subtree's left and right edge in every band. */
function shape(node, isOpen) {
  const lefts = Array(NODE_BANDS).fill(-node.width / 2);
  const rights = Array(NODE_BANDS).fill(node.width / 2);
  node.open = node.children.length > 0 && isOpen(node);
  node.hangs = node.open && hangs(node);
  if (node.hangs) {
    const spine = SPINE - node.width / 2;
    for (const child of node.children) {
      const below = shape(child, isOpen);
      child.dx = spine + GAP - below.lefts.reduce((a, b) => Math.min(a, b));
      child.dy = lefts.length * BAND;
      for (const right of below.rights) {
        lefts.push(spine);
        rights.push(right + child.dx);
      }
    }
  } else if (node.open) {
    const row = inRow(node.children, isOpen);
    // A parent stands over its only open child, which makes the active path a straight line.
    const open = node.children.filter((child) => child.open);
    const last = node.children.at(-1).dx;
    const middle = open.length === 1 ? open[0].dx : last / 2;
    for (const child of node.children) {
      child.dx -= middle;
      child.dy = (NODE_BANDS + 1) * BAND;
    }
    for (const left of [0, ...row.lefts]) lefts.push(left - middle);
    for (const right of [last, ...row.rights]) rights.push(right - middle);
  }
  return { lefts, rights };
}

function inRow(children, isOpen) {
  const [lefts, rights] = [[], []];
  for (const child of children) {
    const next = shape(child, isOpen);
    child.dx = 0;
    for (let band = Math.min(rights.length, next.lefts.length) - 1; band >= 0; band--) {
      child.dx = Math.max(child.dx, rights[band] + GAP - next.lefts[band]);
    }
    next.rights.forEach((right, band) => {
      rights[band] = right + child.dx;
      lefts[band] ??= next.lefts[band] + child.dx;
    });
  }
  return { lefts, rights };
}

/** Gives each shown node `x`, its middle, and `y`, its top. Parents come first in `shown`. */
export function layOut(root, isOpen) {
  shape(root, isOpen);
  const shown = [Object.assign(root, { x: 0, y: 0 })];
  const bounds = { left: 0, right: 0, top: 0, bottom: 0 };
  for (const node of shown) {
    bounds.left = Math.min(bounds.left, node.x - node.width / 2);
    bounds.right = Math.max(bounds.right, node.x + node.width / 2);
    bounds.bottom = Math.max(bounds.bottom, node.y + HEIGHT);
    for (const child of node.open ? node.children : []) {
      shown.push(Object.assign(child, { x: node.x + child.dx, y: node.y + child.dy }));
    }
  }
  return { shown, bounds };
}
