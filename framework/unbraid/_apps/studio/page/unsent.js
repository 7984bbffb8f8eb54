// Changes that have not reached the server. Each tab keeps its own in the browser's storage.

import { session } from "./store.js";

/**
 * @typedef {object} Unsent
 * @property {Project} project The project with the changes in it.
 * @property {string} [revision] The server's revision that they were made on.
 * @property {Project | null} [sent] A version that may or may not have arrived.
 * @property {number} [time] When they were kept, in seconds since the epoch.
 */

const TAB = crypto.randomUUID();
const prefix = () => `unbraid ${session.status.key}`;

/** The version that this tab has stored. @type {Project | null} */
let kept = null;

/**
 * Store the project for the next time that it is opened. A version is stored only once, so it does
 * not come back after another tab has dealt with it.
 * @param {Project | null} sent @returns Whether the browser has it.
 */
export function keepUnsent(sent) {
  const { project, status } = session;
  if (project === kept) return true;
  try {
    const unsent = { project, revision: status.revision, sent, time: Date.now() / 1000 };
    localStorage.setItem(`${prefix()} ${TAB}`, JSON.stringify(unsent));
    kept = project;
  } catch {
    // Storage is full or disabled.
  }
  return project === kept;
}

/** Delete what this tab has stored, now that the server has it. */
export function forgetUnsent() {
  if (kept) localStorage.removeItem(`${prefix()} ${TAB}`);
  kept = null;
}

/**
 * List what any tab has stored for this project, the newest first.
 * @returns {(Unsent & {forget(): void})[]}
 */
export function allUnsent() {
  const found = [];
  try {
    for (const key of Object.keys(localStorage).filter((key) => key.startsWith(prefix()))) {
      const unsent = JSON.parse(localStorage[key]);
      if (unsent.project) found.push({ ...unsent, forget: () => localStorage.removeItem(key) });
    }
  } catch {
    // Storage is disabled, or an entry is damaged.
  }
  return found.sort((a, b) => (b.time ?? 0) - (a.time ?? 0));
}

/** Compare parts of projects as the server would. @param {unknown} one @param {unknown} other */
export function isSame(one, other) {
  // The server puts fields in its own order, and fills in those that are empty.
  const plain = (/** @type {string} */ _, /** @type {unknown} */ value) => {
    if (!value || typeof value !== "object" || Array.isArray(value)) return value ?? undefined;
    const given = Object.entries(value).filter(([, field]) => field !== null && field !== "");
    return given.length
      ? Object.fromEntries(given.sort(([a], [b]) => (a < b ? -1 : 1)))
      : undefined;
  };
  return JSON.stringify(one, plain) === JSON.stringify(other, plain);
}
