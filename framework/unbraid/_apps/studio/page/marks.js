// Drawing marks. They are kept in seconds and Hz, so they can be drawn at any zoom.

import { cleared } from "./dom.js";
import { colourOf, restores, seconds } from "./store.js";
import { nyquist, view, xOf, yOf } from "./view.js";

/** The strength of a mark at full opacity. */
export const FULL_STRENGTH = 2;

/** A stroke is drawn as a row of ellipses (dabs): at most this many between two of its points. */
const MAX_DABS = 300;
const layer = document.createElement("canvas");
/** A context that is never drawn on, for testing whether a point lies in a path. */
const probe = /** @type {CanvasRenderingContext2D} */ (
  document.createElement("canvas").getContext("2d")
);

/**
 * Draw a lane's marks. Each source is drawn on its own layer, so that its erasers affect only it.
 * @param {CanvasRenderingContext2D} context @param {Size} size @param {Signal} signal
 * @param {Mark[]} marks
 */
export function drawMarks(context, size, signal, marks) {
  const shown = marks.filter((m) => (erases(m) || isOnLane(m, signal)) && isInView(m));
  for (const source of new Set(shown.filter((mark) => !erases(mark)).map((mark) => mark.source))) {
    const paint = cleared(layer, size);
    for (const mark of shown.filter((mark) => mark.source === source)) {
      const opacity = Math.min(1, (mark.strength ?? 1) / FULL_STRENGTH);
      const path = outline(mark, size);
      paint.globalCompositeOperation = erases(mark) ? "destination-out" : "source-over";
      paint.globalAlpha = erases(mark) ? 1 : 0.2 + 0.5 * opacity;
      paint.fillStyle = mark.present === false ? hatching(paint, source) : colourOf(source);
      paint.fill(path);
    }
    context.drawImage(layer, 0, 0, size.width, size.height);
  }
}

/**
 * Draw marks so that the sound under them can still be seen, as repairs are.
 * @param {CanvasRenderingContext2D} context @param {Size} size @param {Mark[]} marks
 * @param {string} colour @param {{dashed?: boolean, faint?: boolean}} [style]
 */
export function drawOutlines(context, size, marks, colour, { dashed, faint } = {}) {
  context.save();
  context.fillStyle = context.strokeStyle = colour;
  context.setLineDash(dashed ? [5, 4] : []);
  for (const mark of marks.filter(isInView)) {
    const path = outline(mark, size);
    context.globalAlpha = (mark.kind === "stroke" ? 0.35 : 0.14) * (faint ? 0.4 : 1);
    context.fill(path);
    context.globalAlpha = faint ? 0.5 : 1;
    if (mark.kind === "box") context.stroke(path);
  }
  context.restore();
}

/**
 * Draw one frame around marks, to show that they are selected.
 * @param {CanvasRenderingContext2D} context @param {Size} size @param {Mark[]} marks
 */
export function drawFrame(context, size, marks) {
  if (!marks.length) return;
  const frames = marks.map((mark) => frameOf(mark, size));
  const [left, top] = [
    Math.min(...frames.map((f) => f.left)),
    Math.min(...frames.map((f) => f.top)),
  ];
  const right = Math.max(...frames.map((frame) => frame.right));
  const bottom = Math.max(...frames.map((frame) => frame.bottom));
  context.fillStyle = context.strokeStyle = "#fff";
  context.strokeRect(left, top, right - left, bottom - top);
  for (const x of [left, right])
    for (const y of [top, bottom]) context.fillRect(x - 3, y - 3, 6, 6);
}

/**
 * Whether a mark is shown on a lane. A repair is on all of them.
 * @param {Mark} mark @param {Signal} signal
 */
export const isOnLane = (mark, signal) =>
  !erases(mark) && (restores() || (mark.on ?? null) === signal);

/** A mark's start and end, within the recording. @param {Mark} mark @returns {[number, number]} */
export function timesOf(mark) {
  if (mark.kind !== "stroke") return [mark.start ?? 0, Math.min(mark.end ?? Infinity, seconds())];
  const times = mark.points.map(([time]) => time);
  return [
    Math.max(Math.min(...times) - mark.radius_seconds, 0),
    Math.min(Math.max(...times) + mark.radius_seconds, seconds()),
  ];
}

/** The rectangle around a mark, in pixels. @param {Mark} mark @param {Size} size */
export function frameOf(mark, size) {
  const [left, right] = timesOf(mark).map((time) => xOf(time, size));
  const [bottom, top] = bandOf(mark).map((hertz) => yOf(Math.min(hertz, nyquist()), size));
  return { left, right, top, bottom };
}

/**
 * Whether a point lies on a mark, or within `slack` pixels of a box.
 * @param {Mark} mark @param {number} x @param {number} y @param {Size} size @param {number} slack
 */
export function covers(mark, x, y, size, slack) {
  const { left, right, top, bottom } = frameOf(mark, size);
  if (x < left - slack || x > right + slack || y < top - slack || y > bottom + slack) return false;
  return mark.kind !== "stroke" || probe.isPointInPath(outline(mark, size), x, y);
}

/** @param {Mark} mark */
export const erases = (mark) => mark.kind === "stroke" && mark.erases;

/** A mark's lowest and highest frequency. @param {Mark} mark */
export function bandOf(mark) {
  if (mark.kind !== "stroke") return [mark.low ?? 0, mark.high ?? nyquist()];
  const hertz = mark.points.map(([, hertz]) => hertz);
  const radius = (/** @type {number} */ f) => mark.radius_hz + (mark.radius_growth ?? 0) * f;
  const [low, high] = [Math.min(...hertz), Math.max(...hertz)];
  return [Math.max(low - radius(low), 0), high + radius(high)];
}

/** @param {Mark} mark */
function isInView(mark) {
  const [start, end] = timesOf(mark);
  return start < view.end && end > view.start;
}

/** The area that a mark covers, in pixels. @param {Mark} mark @param {Size} size */
function outline(mark, size) {
  const path = new Path2D();
  if (mark.kind !== "stroke") {
    const { left, right, top, bottom } = frameOf(mark, size);
    path.rect(left, top, right - left, bottom - top);
    return path;
  }
  // Time and frequency are warped to (u, v), in which the brush is a unit circle, as on the server.
  const { radius_seconds: across, radius_hz: up, radius_growth: growth } = mark;
  const warp = (/** @type {number} */ f) =>
    growth ? Math.log1p((growth * f) / up) / growth : f / up;
  const unwarp = (/** @type {number} */ v) => up * (growth ? Math.expm1(growth * v) / growth : v);
  const points = mark.points.map(([time, hertz]) => [time / across, warp(hertz)]);
  const radius = Math.max(0.75, xOf(view.start + across, size));
  /** @param {number} u @param {number} v */
  const dab = (u, v) => {
    const x = xOf(u * across, size);
    if (x < -radius || x > size.width + radius) return;
    const [bottom, top] = [v - 1, v + 1].map((edge) => yOf(unwarp(edge), size));
    path.moveTo(x + radius, (top + bottom) / 2);
    path.ellipse(
      x,
      (top + bottom) / 2,
      radius,
      Math.max(0.75, (bottom - top) / 2),
      0,
      0,
      2 * Math.PI,
    );
  };
  points.forEach(([u, v], n) => {
    const [u0, v0] = points[n - 1] ?? [u, v];
    const steps = Math.min(MAX_DABS, Math.ceil(2.5 * Math.hypot(u - u0, v - v0)) || 1);
    for (let s = 1; s <= steps; s++) dab(u0 + ((u - u0) * s) / steps, v0 + ((v - v0) * s) / steps);
  });
  return path;
}

/**
 * The stripes for marks that say a source is absent.
 * @param {CanvasRenderingContext2D} context @param {string} source
 */
function hatching(context, source) {
  const stripe = new OffscreenCanvas(1, 6);
  const pen = /** @type {OffscreenCanvasRenderingContext2D} */ (stripe.getContext("2d"));
  pen.fillRect(0, 0, 1, 6);
  pen.fillStyle = colourOf(source);
  pen.fillRect(0, 0, 1, 3);
  const pattern = /** @type {CanvasPattern} */ (context.createPattern(stripe, "repeat"));
  pattern.setTransform(new DOMMatrix().rotate(-45));
  return pattern;
}
