// Building the page. Text only ever goes in as text nodes, so a mission cannot write HTML.

export const byId = (id) => document.getElementById(id);

/** `name` may carry classes, as in `p.quiet`. Parts that are false, null or "" are left out. */
export function make(name, ...parts) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  element.className = classes.join(" ");
  element.append(...parts.filter((part) => part || part === 0));
  return element;
}

export function button(label, onclick, properties = {}) {
  return Object.assign(make("button", label), { onclick }, properties);
}

export function setText(id, text) {
  const element = byId(id);
  if (element.textContent !== text) element.textContent = text;
}

export function press(id, pressed) {
  byId(id).setAttribute("aria-pressed", pressed);
}

const shown = new WeakMap();

/** Rebuilds only when `facts` differ, so that selections and half-made clicks survive. */
export function refill(id, facts, build) {
  const element = byId(id);
  const signature = JSON.stringify(facts);
  if (shown.get(element) === signature) return;
  shown.set(element, signature);
  element.replaceChildren(...build().filter(Boolean));
}

export function pairs(entries) {
  const written = (value) => (typeof value === "string" ? value : JSON.stringify(value, null, 1))
    .replace(/([[{])\n */g, "$1").replace(/\n *([\]}])/g, "$1");
  return make("dl.pairs", ...entries.flatMap(([key, v]) => [make("dt", key), make("dd", written(v))]));
}

export function clockOf(seconds, tenths = true) {
  const whole = Math.floor(seconds + 0.05);
  const two = (number) => String(number).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  const lead = minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${two(minutes % 60)}`;
  return `${lead}:${two(whole % 60)}${tenths ? `.${Math.round(seconds * 10) % 10}` : ""}`;
}

export const jobName = (job, mission) => (job ? `Job ${job}: ${mission}` : "Charging");

export const MARKS = {
  running: "▶", succeeded: "✓", failed: "✕", halted: "■", idle: "○",
  paused: "❚❚", stopped: "⬣", cancelled: "■", settling: "▶", ready: "○",
};
