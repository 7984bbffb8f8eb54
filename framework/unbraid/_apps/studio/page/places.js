// The places of the findings: drawing them, and going from one to the next.

import { drawOutlines } from "./marks.js";
import { audition } from "./player.js";
import { findingsOf, stepColour, stepNamed, stepNames } from "./steps.js";
import { choice, seconds, session } from "./store.js";
import { showTimes, view, xOf } from "./view.js";

const ROW_PIXELS = 7;
/** The most that is shown around a place that the user goes to. */
const CLOSE_SECONDS = 4;

/** A step's places in order of time. A fault that is everywhere has none. @param {string} name */
export function placesOf(name) {
  const boxes = findingsOf(name).flatMap(({ times, hertz, kind }) => {
    const [low, high] = hertz ?? [0, null];
    const kindOfMark = /** @type {const} */ ("box");
    return times.map(([start, end]) => ({ kind: kindOfMark, source: kind, start, end, low, high }));
  });
  return boxes.filter(({ start, end }) => end - start < 0.98 * seconds()).sort(byStart);
}

/** @param {{start: number}} one @param {{start: number}} other */
const byStart = (one, other) => one.start - other.start;

/** The steps that have places to draw. Only Clean shows them. */
export function markedSteps() {
  const names = session.project.task === "clean" ? stepNames() : [];
  const steps = names.map((name) => ({ name, colour: stepColour(name), boxes: placesOf(name) }));
  return steps.filter(({ boxes }) => boxes.length);
}

/**
 * Draw a row of ticks for each step, and outline the places of the chosen one.
 * @param {CanvasRenderingContext2D} context @param {Size} size
 */
export function drawPlaces(context, size) {
  const steps = markedSteps();
  const { step } = choice;
  if (step) drawOutlines(context, size, outlinesOf(step), stepColour(step), { faint: true });
  context.save();
  context.fillStyle = "#0d0f14c0";
  context.fillRect(0, 0, size.width, steps.length * ROW_PIXELS);
  for (const [row, { name, colour, boxes }] of steps.entries()) {
    context.fillStyle = colour;
    context.globalAlpha = stepNamed(name).enabled ? 1 : 0.4;
    for (const { start, end } of boxes) {
      const [left, right] = [xOf(start, size), xOf(end, size)];
      context.fillRect(left, row * ROW_PIXELS + 1, Math.max(right - left, 2), ROW_PIXELS - 2);
    }
  }
  context.restore();
}

/** A step's places, or else the bands that it fills throughout. @param {string} name @returns {Box[]} */
function outlinesOf(name) {
  const places = placesOf(name);
  if (places.length) return places;
  return findingsOf(name).flatMap(({ hertz, kind }) =>
    hertz ? [{ kind: "box", source: kind, low: hertz[0], high: hertz[1] }] : [],
  );
}

/** Zoom in on a place, and play it. @param {{start: number, end: number}} place */
export function visitPlace({ start, end }) {
  const length = Math.max(Math.min(view.end - view.start, CLOSE_SECONDS), 1.2 * (end - start));
  showTimes((start + end - length) / 2, length);
  audition(start, end);
}
