// Changing the project, with undo. Each change is sent to the server, which saves it.

import { get, post, Unreachable } from "./api.js";
import { clamp } from "./dom.js";
import { tell } from "./messages.js";
import { position } from "./player.js";
import { emit, markLists, restores, session } from "./store.js";
import { view } from "./view.js";

/** The least and most time between polls during a solve. It grows, since polls slow the solve. */
const BUSY_POLL_MS = /** @type {const} */ ([10, 200]);
const IDLE_POLL_MS = 1500;

/** @type {Project[]} */
const past = [];
/** @type {Project[]} */
const future = [];
/** The latest version that the server has acknowledged. @type {Project} */
let saved;
/** The version that is being sent to the server. @type {Project | null} */
let sent = null;
/** When the last change was sent. */
let sentAt = 0;
/** Resolvers of the promises from `whenSaved`. @type {(() => void)[]} */
const waiting = [];
/** Ends the pause between two polls. */
let wake = () => {};

export const connection = { lost: false };
export const isSaved = () => session.project === saved;
export const canUndo = () => past.length > 0 || markLists().length > 0;
export const canRedo = () => future.length > 0;

/** Change the project, as one step of the undo history. @param {Partial<Project>} changes */
export function edit(changes) {
  past.push(session.project);
  future.length = 0;
  show({ ...session.project, ...changes });
}

/** Change the mix or the task, with no step for undo. @param {Partial<Project>} changes */
export function adjust(changes) {
  show({ ...session.project, ...changes });
}

/** Take back the last edit, and return to the task in which it was made. */
export function undo() {
  if (!canUndo()) return;
  const { project } = session;
  future.push(project);
  show({ ...(past.pop() ?? withoutLastMark(project)), mix: project.mix });
}

/**
 * A reload clears the history. After that, undo removes marks, the last first.
 * @param {Project} project
 */
function withoutLastMark(project) {
  if (!restores()) return { ...project, gestures: project.gestures.slice(0, -1) };
  const repairs = project.repairs.with(-1, project.repairs.at(-1)?.slice(0, -1) ?? []);
  return { ...project, repairs: repairs.filter((marks) => marks.length) };
}

export function redo() {
  const next = future.pop();
  if (!next) return;
  past.push(session.project);
  show({ ...next, mix: session.project.mix });
}

/** @returns {Promise<void>} Resolves when the server has every change made so far. */
export function whenSaved() {
  return isSaved() ? Promise.resolve() : new Promise((resolve) => waiting.push(resolve));
}

/** Send changes and poll the status, one request at a time, until the page closes. */
export async function synchronise() {
  saved = session.project;
  recoverUnsent();
  addEventListener("pagehide", keepUnsent);
  for (;;) {
    await exchange().catch(fail);
    if (isSaved()) for (const resolve of waiting.splice(0)) resolve();
    emit("status");
    if (isSaved() || connection.lost) {
      const busy = session.status.progress !== null && !connection.lost;
      await new Promise((resolve) => {
        wake = () => resolve(null);
        const busyPause = clamp((performance.now() - sentAt) / 16, ...BUSY_POLL_MS);
        setTimeout(wake, busy ? busyPause : IDLE_POLL_MS);
      });
    }
  }
}

/** @param {Project} project */
function show(project) {
  session.project = project;
  emit("project");
  emit("status");
  wake();
}

/** Send the project if it has changed, and fetch the status. */
async function exchange() {
  const { key, revision } = session.status;
  sent = isSaved() ? null : session.project;
  if (sent) sentAt = performance.now();
  // The server solves first what is about to be heard, and what is in view.
  const attention = { playhead: position(), start: view.start, end: view.end };
  /** @type {Status | null} */
  const status = await (sent
    ? post("project", { key, revision, ...attention }, JSON.stringify(sent))
    : get("status", attention));
  if (status?.key !== key || (!sent && status.revision !== revision)) {
    saved = session.project; // Another page has changed the project, so load that version.
    location.reload();
    return new Promise(() => {});
  }
  for (const note of status.notes) if (!session.status.notes.includes(note)) tell(note);
  session.status = status;
  saved = sent ?? saved;
  sent = null;
  connection.lost = false;
}

/** @param {Error} error */
function fail(error) {
  if (!connection.lost) {
    const kept = error instanceof Unreachable ? " New changes are kept in this browser." : "";
    tell(error.message + kept, "error");
  }
  connection.lost = true;
  keepUnsent();
}

const storageKey = () => `unbraid ${session.status.key}`;

/** Store unsaved changes in the browser, for the next time that this project is opened. */
function keepUnsent() {
  try {
    // A request in flight may or may not have arrived, so the server may have either version.
    const bases = [saved, sent].map((base) => base && fingerprint(base));
    if (isSaved()) localStorage.removeItem(storageKey());
    else localStorage.setItem(storageKey(), JSON.stringify({ bases, project: session.project }));
  } catch {
    // Storage is full or disabled, so only the server's copy remains.
  }
}

/** Restore what `keepUnsent` stored, if it was based on the version that the server has. */
function recoverUnsent() {
  try {
    const unsent = JSON.parse(localStorage.getItem(storageKey()) ?? "null");
    localStorage.removeItem(storageKey());
    if (unsent?.bases.includes(fingerprint(saved))) show({ ...saved, ...unsent.project });
  } catch {
    // Storage is disabled or its entry is damaged, so keep the server's copy.
  }
}

/**
 * Identify a version of a project. Whole projects cannot be compared, because the server fills in
 * defaults; but it keeps marks as they were sent.
 * @param {Project} project
 */
function fingerprint(project) {
  const { gestures, sources, preset, repairs } = project;
  const split = [gestures.length, gestures.at(-1), sources.map((s) => s.name), preset];
  // Without repairs, this is also what a page for project format 1 has stored.
  return JSON.stringify(repairs.length ? [...split, repairs] : split);
}
