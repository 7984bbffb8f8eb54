// Messages, which have a place of their own and so cover nothing. A note disappears by itself. An
// error stays until it is dismissed, above any notes.

import { byId, make, removeButton } from "./dom.js";

const NOTE_MS = 9000;

/**
 * Show a message, in place of any with the same text.
 * @param {string} text @param {"note" | "busy" | "error"} kind
 * @returns {() => void} A function that removes the message.
 */
export function tell(text, kind = "note") {
  const list = byId("messages", "div");
  for (const same of list.children) if (same.firstChild?.textContent === text) same.remove();
  const dismiss = () => message.remove();
  const message = make("p", { className: kind }, text, removeButton("Dismiss", dismiss));
  list.insertBefore(
    message,
    kind === "error" ? list.firstChild : list.querySelector(":scope > :not(.error, .offer)"),
  );
  if (kind === "note") setTimeout(dismiss, NOTE_MS);
  return dismiss;
}

/**
 * Show a question with a button for each answer. It stays until one is pressed.
 * @param {string} text @param {Record<string, () => void>} answers
 */
export function offer(text, answers) {
  const buttons = Object.entries(answers).map(([label, action]) => {
    const onclick = () => {
      message.remove();
      action();
    };
    return make("button", { onclick }, label);
  });
  const message = make("p", { className: "offer" }, text, make("span", {}, ...buttons));
  byId("messages", "div").prepend(message);
}

/**
 * Show a message while an action runs.
 * @template T @param {string} text @param {() => Promise<T>} action
 */
export async function showingBusy(text, action) {
  const dismiss = tell(text, "busy");
  try {
    return await action();
  } finally {
    dismiss();
  }
}

/**
 * Run an action, and show any failure.
 * @param {() => Promise<unknown>} action @param {string} [outcome] What a failure means.
 */
export async function attempt(action, outcome = "") {
  try {
    await action();
  } catch (error) {
    tell(`${outcome} ${error instanceof Error ? error.message : error}`.trim(), "error");
  }
}
