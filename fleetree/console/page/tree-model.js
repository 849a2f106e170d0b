// The run's nodes, linked into a tree. Of a fleet's robot with a job, only the job's.

const STATUSES = { "-": "idle", r: "running", s: "succeeded", f: "failed", h: "halted" };

export function linked(run) {
  const byId = new Map();
  const second = run.nodes.findIndex(({ parent }, number) => number > 0 && parent === null);
  const nodes = run.nodes.slice(0, second < 0 ? undefined : second).map((written, number) => {
    const parent = byId.get(written.parent) ?? null;
    const node = { ...written, number, parent, before: parent?.children.at(-1), children: [] };
    // A library step's parameters repeat its caller's, and the inspector has them.
    node.label = !node.library ? node.title.replace(/ using=\w+$/, "")
      : node.recovers ? `on ${node.recovers}` : node.kind;
    node.isStep = node.role !== "control" || node.named || node.recovers;
    parent?.children.push(node);
    byId.set(node.id, node);
    return node;
  });
  return { nodes, byId, root: nodes[0] };
}

export const statusOf = (state, node) => STATUSES[state.statuses[node.number]] ?? "idle";

export function ancestorsOf(node) {
  const found = [];
  for (let above = node.parent; above; above = above.parent) found.push(above);
  return found;
}

/** Where the run is: the node that it is held before, the active leaf, or where it failed. */
export function focusOf(tree, state) {
  const origin = state.failures[tree.root.id]?.origin;
  const named = tree.byId.get(state.held_at ?? state.questions[0]?.node ?? state.owner ?? origin);
  if (named) return named;
  let node = tree.root;
  for (;;) {
    const next = node.children.find((child) => statusOf(state, child) === "running");
    if (!next) return node;
    node = next;
  }
}
