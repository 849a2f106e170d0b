// Canvases that keep their size, follow the theme and redraw at most once a frame.

const dark = matchMedia("(prefers-color-scheme: dark)");
let colours = {};
dark.addEventListener("change", () => (colours = {}));

export function colour(name) {
  colours[name] ??= getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
  return colours[name];
}

export const font = (size, weight = 400) => `${weight} ${size}px Inter, system-ui, sans-serif`;
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** As much of the text as fits, in the context's font. */
export function fitted(context, text, room) {
  const whole = text.slice(0, 160);
  if (context.measureText(whole).width <= room) return whole;
  let [low, high] = [0, whole.length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (context.measureText(`${whole.slice(0, middle)}…`).width <= room) low = middle;
    else high = middle;
  }
  return low ? `${whole.slice(0, low).trimEnd()}…` : "";
}

export function stroke(context, style, width, dashes = []) {
  Object.assign(context, { strokeStyle: style, lineWidth: width });
  context.setLineDash(dashes);
  context.stroke();
}

export function fill(context, style) {
  context.fillStyle = style;
  context.fill();
}

export function polyline(context, points) {
  context.beginPath();
  for (const [x, y] of points) context.lineTo(x, y);
}

export class Surface {
  constructor(canvas, draw) {
    Object.assign(this, { canvas, draw, context: canvas.getContext("2d"), width: 0, height: 0 });
    new ResizeObserver(() => this.redraw()).observe(canvas);
    dark.addEventListener("change", () => this.redraw());
  }

  redraw() {
    this.frame ||= requestAnimationFrame(() => {
      this.frame = 0;
      const { canvas, context } = this;
      ({ width: this.width, height: this.height } = canvas.getBoundingClientRect());
      const [width, height] = [this.width, this.height].map((n) => Math.round(n * devicePixelRatio));
      if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
      context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
      context.clearRect(0, 0, this.width, this.height);
      if (width && height) this.draw(context);
    });
  }
}

const DRAG_PIXELS = 4;
const EASING_MS = 90;

/** A surface to pan and zoom. `x` and `y` are the point at its centre. */
export class Viewport extends Surface {
  constructor(canvas, draw, { least, most, onMove, onClick }) {
    super(canvas, draw);
    Object.assign(this, { x: 0, y: 0, scale: 1, least, most, onMove, pointers: new Map() });
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.0018)), event);
    }, { passive: false });
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.pointers.set(event.pointerId, event);
      this.dragged = false;
    };
    canvas.onpointermove = (event) => this.drag(event);
    canvas.onpointerup = canvas.onpointercancel = (event) => this.pointers.delete(event.pointerId);
    canvas.onclick = (event) => this.dragged || onClick?.(this.pointAt(event), event.detail);
  }

  pointAt({ clientX, clientY }) {
    const { left, top } = this.canvas.getBoundingClientRect();
    return [
      this.x + (clientX - left - this.width / 2) / this.scale,
      this.y + (clientY - top - this.height / 2) / this.scale,
    ];
  }

  drag(event) {
    const before = this.pointers.get(event.pointerId);
    if (!before) return;
    const apart = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
    if (!this.dragged && apart(event, before) < DRAG_PIXELS) return;
    this.dragged = true;
    this.pointers.set(event.pointerId, event);
    const other = [...this.pointers.values()].find((pointer) => pointer !== event);
    if (other) return this.zoom(apart(event, other) / (apart(before, other) || 1), other);
    this.x -= (event.clientX - before.clientX) / this.scale;
    this.y -= (event.clientY - before.clientY) / this.scale;
    this.moved();
  }

  zoom(factor, about) {
    const [x, y] = this.pointAt(about);
    const scale = clamp(this.scale * factor, this.least, this.most);
    this.x = x + ((this.x - x) * this.scale) / scale;
    this.y = y + ((this.y - y) * this.scale) / scale;
    this.scale = scale;
    this.moved();
  }

  moved() {
    this.target = null;
    this.onMove();
    this.redraw();
  }

  framing({ left, right, top, bottom }, margin, most = this.most) {
    const fits = Math.min((this.width - 2 * margin) / (right - left), (this.height - 2 * margin) / (bottom - top));
    return { x: (left + right) / 2, y: (top + bottom) / 2, scale: clamp(fits, this.least, most) };
  }

  glideTo(target) {
    if (!this.placed) Object.assign(this, target, { placed: true });
    if (!this.target) this.glidedAt = performance.now();
    this.target = target;
  }

  /** Moves on towards the target, then has the context draw in the view's own units. */
  enter(context) {
    const { target } = this;
    if (target) {
      const now = performance.now();
      const off = Math.hypot(target.x - this.x, target.y - this.y) * this.scale;
      const there = off < 1 && Math.abs(target.scale / this.scale - 1) < 0.004;
      const share = there ? 1 : 1 - Math.exp((this.glidedAt - now) / EASING_MS);
      for (const key of ["x", "y", "scale"]) this[key] += (target[key] - this[key]) * share;
      this.glidedAt = now;
      if (there) this.target = null;
      else this.redraw();
    }
    context.translate(this.width / 2, this.height / 2);
    context.scale(this.scale, this.scale);
    context.translate(-this.x, -this.y);
    const [across, down] = [this.width / 2 / this.scale, this.height / 2 / this.scale];
    return { left: this.x - across, right: this.x + across, top: this.y - down, bottom: this.y + down };
  }
}
