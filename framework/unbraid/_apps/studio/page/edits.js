// Changing the project, with undo. Each change is sent to the server, which saves it.

import { get, post, Unreachable } from "./api.js";
import { clamp, commitTyping } from "./dom.js";
import { tell } from "./messages.js";
import { position } from "./player.js";
import { emit, session } from "./store.js";
import { forgetUnsent, keepUnsent } from "./unsent.js";
import { view } from "./view.js";

/** The least and most time between polls during a solve. It grows, since polls slow the solve. */
const BUSY_POLL_MS = /** @type {const} */ ([10, 200]);
const IDLE_POLL_MS = 1500;

/** The undo history, which ends with the page. @type {Project[]} */
const past = [];
/** @type {Project[]} */
const future = [];
/** The latest version that the server has acknowledged. @type {Project} */
let saved;
/** The version that is being sent to the server. @type {Project | null} */
let sent = null;
/** When the last change was sent. */
let sentAt = 0;
/** The promises from `whenSaved`. @type {{resolve(): void, reject(error: Error): void}[]} */
const waiting = [];
/** Ends the pause between two polls. */
let wake = () => {};

export const connection = { lost: false };
export const isSaved = () => session.project === saved;
export const canUndo = () => past.length > 0;
export const canRedo = () => future.length > 0;

/** Change the project, as one step of the undo history. @param {Partial<Project>} changes */
export function edit(changes) {
  past.push(session.project);
  future.length = 0;
  // An old project's marks start to correct its stems once the user works on them again.
  show({ ...session.project, ...(changes.gestures && { marks_correct: true }), ...changes });
}

/** Change the mix or the task, with no step for undo. @param {Partial<Project>} changes */
export function adjust(changes) {
  show({ ...session.project, ...changes });
}

/** Take back the last edit, and return to the task in which it was made. */
export function undo() {
  const earlier = past.pop();
  if (!earlier) return;
  future.push(session.project);
  show({ ...earlier, mix: session.project.mix });
}

export function redo() {
  const next = future.pop();
  if (!next) return;
  past.push(session.project);
  show({ ...next, mix: session.project.mix });
}

/** @returns {Promise<void>} Resolves when the server has every change, or fails if it cannot. */
export function whenSaved() {
  if (isSaved()) return Promise.resolve();
  wake();
  return new Promise((resolve, reject) => waiting.push({ resolve, reject }));
}

/** Send changes and poll the status, one request at a time, until the page closes. */
export async function synchronise() {
  saved = session.project;
  addEventListener("pagehide", keep);
  addEventListener("beforeunload", (event) => {
    commitTyping();
    if (!keep()) event.preventDefault();
  });
  for (;;) {
    await exchange().catch(fail);
    if (isSaved()) for (const { resolve } of waiting.splice(0)) resolve();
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
    // Another page has changed the project. Load that version, and then offer any unsent one.
    sent = null;
    location.reload();
    return new Promise(() => {});
  }
  for (const note of status.notes) if (!session.status.notes.includes(note)) tell(note);
  session.status = status;
  saved = sent ?? saved;
  sent = null;
  connection.lost = false;
  if (isSaved()) forgetUnsent();
}

/** @param {Error} error */
function fail(error) {
  const isKept = keep();
  if (!connection.lost) {
    const kept = error instanceof Unreachable && isKept ? " Changes are kept in this browser." : "";
    tell(error.message + kept, "error");
  }
  connection.lost = true;
  for (const { reject } of waiting.splice(0)) reject(error);
}

/** Keep any unsent changes in the browser. @returns Whether nothing would be lost with the page. */
function keep() {
  if (!isSaved()) return keepUnsent(sent);
  forgetUnsent();
  return true;
}
