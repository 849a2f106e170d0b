// What the timeline of one robot shows: the user's own steps, under the jobs if it is in a fleet.

import { jobBar } from "../timeline-view.js";
import { ancestorsOf } from "../tree-model.js";

const LANES = 4;

/** A bar goes below those of the steps that hold it, and of any that run beside it, if there is room. */
export function barsOf(tree, { spans, jobs }) {
  const steps = spans.filter(([id]) => tree.byId.get(id)?.isStep);
  const told = new Set(steps.map(([id]) => id));
  const busyUntil = jobs ? [Infinity] : [];
  const bars = steps.map(([id, start, until, status]) => {
    const node = tree.byId.get(id);
    const lane = (jobs ? 1 : 0) + ancestorsOf(node).filter((above) => told.has(above.id)).length;
    return { label: node.label, start, until: status === "running" ? Infinity : until, status, lane };
  }).sort((a, b) => a.start - b.start || a.lane - b.lane || b.until - a.until);
  for (const bar of bars) {
    while (bar.lane < LANES && busyUntil[bar.lane] > bar.start) bar.lane++;
    if (bar.lane < LANES) busyUntil[bar.lane] = bar.until;
  }
  return {
    bars: [...(jobs ?? []).map((row) => jobBar(0, ...row)), ...bars.filter((bar) => bar.lane < LANES)],
    lanes: Math.max(busyUntil.length, LANES - 1),
  };
}
