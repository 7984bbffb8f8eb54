// The rulers for time and frequency.

import { clock, hertzAt, view, xOf, yOf } from "./view.js";

const INK = "#9aa2b5";
/** The spacings that time ticks may have, in seconds. */
const STEPS = [
  0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600,
];
/** In Hz, by priority: a tick is skipped if it would crowd an earlier one. */
const LOG_TICKS = [1000, 100, 10000, 500, 5000, 200, 2000, 20000, 50000, 50, 300, 3000, 700, 7000];

/** @param {CanvasRenderingContext2D} context @param {Size} size */
export function drawTimes(context, size) {
  const least = ((view.end - view.start) * 80) / size.width;
  const step = STEPS.find((step) => step >= least) ?? 7200;
  const digits = Math.max(0, Math.ceil(-Math.log10(step) - 1e-9));
  context.fillStyle = INK;
  for (let n = Math.ceil(view.start / step); n * step < view.end; n++) {
    const x = Math.round(xOf(n * step, size));
    context.fillRect(x, size.height - 9, 1, 9);
    const text = clock(n * step, digits);
    const fits = x + 4 + context.measureText(text).width <= size.width;
    if (fits) context.fillText(text, x + 4, size.height - 6);
  }
}

/** @param {CanvasRenderingContext2D} context @param {Size} size */
export function drawFrequencies(context, size) {
  const [low, high] = [hertzAt(size.height, size), hertzAt(0, size)];
  const rough = ((high - low) * 30) / size.height;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * ([1, 2, 5].find((factor) => factor * decade >= rough) ?? 10);
  const length = Math.ceil((high - low) / step);
  const even = Array.from({ length }, (_, n) => (Math.ceil(low / step) + n) * step);
  const taken = /** @type {number[]} */ ([]);
  Object.assign(context, { fillStyle: INK, textAlign: "right", textBaseline: "middle" });
  for (const hertz of view.log && high > 6 * low ? LOG_TICKS : even) {
    const y = Math.round(yOf(hertz, size));
    if (y < 6 || y > size.height - 6 || taken.some((other) => Math.abs(other - y) < 20)) continue;
    taken.push(y);
    context.fillRect(size.width - 4, y, 4, 1);
    context.fillText(hertz < 1000 ? `${hertz} Hz` : `${hertz / 1000} kHz`, size.width - 7, y);
  }
}
