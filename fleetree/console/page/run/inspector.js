// One node: its status, message, parameters and YAML, and what the operator may do to it.

import { MARKS, button, make, pairs, refill, setText } from "../dom.js";
import { focusOf, statusOf } from "../tree-model.js";

const MOST_LINES = 24;
const REASONS = ["forced", "blocked", "no_path", "lost", "missed", "timeout"];

export class Inspector {
  constructor(run, request) {
    Object.assign(this, { run, request });
  }

  plant(tree) {
    this.tree = tree;
    const recovered = tree.nodes.map((node) => node.recovers).filter((reason) => reason && reason !== "any");
    this.reasons = [...new Set([...REASONS, ...recovered])];
  }

  /** `live` is null when the run cannot be steered. */
  show(state, selected, live) {
    const node = selected ?? focusOf(this.tree, state);
    const [status, message, failure] = [statusOf(state, node), state.messages[node.id], state.failures[node.id]];
    setText("node-mode", selected ? "selected" : "following the run");
    const notes = [node.id, node.learned && "learned", node.unrepeatable && "not safe to repeat"];
    const origin = failure?.origin !== node.id && this.tree.byId.get(failure?.origin);
    refill("node", [this.tree.number, node.id, status, message, failure], () => [
      make("div.title", make("h3", node.label), make(`span.pill.${status}`, `${MARKS[status]} ${status}`)),
      make("p.quiet", notes.filter(Boolean).join(" · ")),
      failure
        ? make("p.said.bad", make("b.failed", failure.reason), message && ` ${message}`, origin && ` (in ${origin.label})`)
        : make("p.said", message ?? make("span.quiet", "No message")),
      pairs(Object.entries(node.params)),
    ]);
    const stops = live?.breakpoints.includes(node.id);
    refill("node-actions", [node.id, stops, !live], () => (live ? this.actions(node, stops) : []));
    refill("node-source", [this.tree.number, node.id], () => this.source(node));
  }

  actions({ id, parent }, stops) {
    const mark = button("Breakpoint", () => this.request({ type: "breakpoint", node: id, enabled: !stops }));
    mark.setAttribute("aria-pressed", stops);
    if (!this.run.simulated || !parent) return [mark];
    const force = (status, reason) => this.request({ type: "force", node: id, status, reason });
    const reasons = make("select", new Option("Force failure", ""), ...this.reasons.map((name) => new Option(name)));
    reasons.setAttribute("aria-label", "Force failure");
    reasons.onchange = () => {
      force("failed", reasons.value);
      reasons.value = "";
    };
    return [mark, button("Force success", () => force("succeeded")), reasons];
  }

  /** The node's own line, all that is indented under it, and a little on either side. */
  source(node) {
    const { name, text } = this.tree.files[node.file];
    const lines = text.split("\n");
    const indentOf = (line) => line.search(/\S/);
    const first = Math.min(Math.max(node.line, 1), lines.length) - 1;
    const isInside = (line) => indentOf(line) > indentOf(lines[first]);
    let last = first;
    while (last + 1 < lines.length && last - first < MOST_LINES && isInside(lines[last + 1])) last++;
    const start = Math.max(first - 2, 0);
    const shown = lines.slice(start, last + 3);
    const margin = Math.min(...shown.map(indentOf).filter((indent) => indent >= 0));
    const rows = shown.map((line, row) => {
      const at = start + row;
      return make(at >= first && at <= last ? "div.own" : "div", make("span", at + 1), line.slice(margin, 400));
    });
    return [make("p.quiet", `${name}:${node.line}`), text && make("pre.source", ...rows)];
  }
}
