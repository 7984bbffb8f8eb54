// The visible time and frequency range, which all lanes share, and conversions to and from pixels.

import { clamp } from "./dom.js";
import { emit, seconds, session } from "./store.js";

const SHORTEST_SECONDS = 0.05;
const THINNEST = 0.06;

/** `bottom` and `top` are heights on the frequency axis, from 0 at 0 Hz to 1 at Nyquist. */
export const view = { start: 0, end: 1, bottom: 0, top: 1, log: true };

export const nyquist = () => session.rate / 2;
export const logRange = () => Math.log1p(nyquist() / session.tile.knee);

/** @param {number} hertz */
function heightOf(hertz) {
  return view.log
    ? Math.log1p(Math.max(hertz, 0) / session.tile.knee) / logRange()
    : hertz / nyquist();
}

/** @param {number} time @param {Size} size */
export const xOf = (time, size) => ((time - view.start) / (view.end - view.start)) * size.width;

/** @param {number} x @param {Size} size */
export const timeAt = (x, size) =>
  clamp(view.start + (x / size.width) * (view.end - view.start), 0, seconds());

/** @param {number} hertz @param {Size} size */
export const yOf = (hertz, size) =>
  ((view.top - heightOf(hertz)) / (view.top - view.bottom)) * size.height;

/** @param {number} y @param {Size} size */
export function hertzAt(y, size) {
  const height = clamp(view.top - (y / size.height) * (view.top - view.bottom), 0, 1);
  return view.log ? session.tile.knee * Math.expm1(height * logRange()) : height * nyquist();
}

/** @param {number} start @param {number} length */
export function showTimes(start, length) {
  const shown = Math.min(seconds(), Math.max(length, SHORTEST_SECONDS));
  view.start = clamp(start, 0, seconds() - shown);
  view.end = view.start + shown;
  emit("view");
}

/** @param {number} bottom @param {number} length */
export function showHeights(bottom, length) {
  const shown = clamp(length, THINNEST, 1);
  view.bottom = clamp(bottom, 0, 1 - shown);
  view.top = view.bottom + shown;
  emit("view");
}

/**
 * @param {number} factor Below 1 zooms in.
 * @param {number} fixed The point that stays in place, as a fraction of the width.
 */
export function zoomTime(factor, fixed = 0.5) {
  const length = view.end - view.start;
  const next = Math.max(length * factor, SHORTEST_SECONDS);
  showTimes(view.start + fixed * (length - next), next);
}

/**
 * @param {number} factor Below 1 zooms in.
 * @param {number} fixed The point that stays in place, as a fraction of the height from the bottom.
 */
export function zoomFrequency(factor, fixed) {
  const length = view.top - view.bottom;
  const next = Math.max(length * factor, THINNEST);
  showHeights(view.bottom + fixed * (length - next), next);
}

/** @param {number} share How far to scroll, as a fraction of the width. */
export function scroll(share) {
  showTimes(view.start + share * (view.end - view.start), view.end - view.start);
}

/** Scroll to a time range, unless it is in view. @param {number} start @param {number} end */
export function reveal(start, end) {
  if (start >= view.start && end <= view.end) return;
  const length = Math.max(view.end - view.start, end - start);
  showTimes((start + end - length) / 2, length);
}

export function fit() {
  showTimes(0, seconds());
  showHeights(0, 1);
}

/** @param {boolean} log */
export function setScale(log) {
  view.log = log;
  showHeights(0, 1);
}

/** Format seconds as m:ss, with `digits` decimals. @param {number} time @param {number} digits */
export function clock(time, digits) {
  const rounded = Number(time.toFixed(digits));
  const rest = (rounded % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0");
  return `${Math.floor(rounded / 60)}:${rest}`;
}
