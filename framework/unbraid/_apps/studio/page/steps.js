// The project's cleaning steps. That for noise is stored apart, as `cleaning`, but is used alike.

import { edit } from "./edits.js";
import { session } from "./store.js";

/** The name of the step for noise. */
export const NOISE = "denoise";

const COLOURS = ["#f0e442", "#56b4e9", "#cc79a7", "#e69f00", "#00c08b", "#ee5533", "#ffffff"];
const NOISE_COLOUR = "#8fb4ff";

/** @type {Cleaning | undefined} */
let first;

/** The step for noise, until the project has one. */
export function firstCleaning() {
  const preset = session.denoisers.any;
  first ??= { enabled: false, preset, recipe: null, settings: {}, reduce_db: null, noise: [] };
  return first;
}

/** The names of all the steps, in running order. */
export function stepNames() {
  const named = (/** @type {boolean} */ isLate) =>
    session.project.steps.filter((step) => step.after_noise === isLate).map(({ name }) => name);
  return [...named(false), NOISE, ...named(true)];
}

/** @param {string} name @returns {Treatment} */
export function stepNamed(name) {
  const { steps, cleaning } = session.project;
  return steps.find((step) => step.name === name) ?? cleaning ?? firstCleaning();
}

export const enabledSteps = () => stepNames().filter((name) => stepNamed(name).enabled);

/**
 * Change a step, as one edit. Using any of its controls switches it on.
 * @param {string} name @param {Partial<Cleaning>} changes
 */
export function changeStep(name, changes) {
  const { steps, cleaning } = session.project;
  const own = { enabled: true, ...changes };
  if (name === NOISE) edit({ cleaning: { ...(cleaning ?? firstCleaning()), ...own } });
  else edit({ steps: steps.map((step) => (step.name === name ? { ...step, ...own } : step)) });
}

/** The findings that a step treats, or with null those that none does. @param {string | null} name */
export const findingsOf = (name) =>
  session.project.inspection?.findings.filter(({ step }) => step === name) ?? [];

/** What the page calls a step: the kinds of fault that it treats. @param {string} name */
export function titleOf(name) {
  const kinds = name === NOISE ? ["noise"] : findingsOf(name).map(({ kind }) => kind);
  return capitalised(inWords(kinds) || name);
}

/** @param {string} name */
export function stepColour(name) {
  const index = session.project.steps.findIndex((step) => step.name === name);
  return index < 0 ? NOISE_COLOUR : COLOURS[index % COLOURS.length];
}

/** Say what the steps that are on do, as in "the noise is turned down by 12 dB", or nothing. */
export function describeCleaning() {
  const names = enabledSteps();
  if (!names.length) return "";
  if (names.some((name) => name !== NOISE)) {
    return `Clean treats the ${inWords(names.map((name) => titleOf(name).toLowerCase()))}`;
  }
  const { reduce_db } = stepNamed(NOISE);
  const amount =
    reduce_db === null ? "taken out as far as possible" : `turned down by ${reduce_db} dB`;
  return `the noise is ${amount}`;
}

/** Join words as in "a, b and c", each once. @param {string[]} words */
export const inWords = (words) => new Intl.ListFormat("en-GB").format(new Set(words));

/** @param {string} text */
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
