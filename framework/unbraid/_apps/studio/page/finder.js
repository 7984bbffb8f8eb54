// Searching by keyword, listening to the matches, and ticking those to use.

import { bytes, get, post } from "./api.js";
import { byId, make } from "./dom.js";
import { attempt } from "./messages.js";
import { session } from "./store.js";

const dialog = byId("finder", "dialog");
const note = byId("finder-note", "p");
const list = byId("matches", "ul");
const use = byId("finder-use");
const sound = new Audio();

/** @param {string} source @returns {Promise<Clip[]>} The clips that the user chose, if any. */
export async function findExamples(source) {
  const words = byId("words", "input");
  byId("finder-source", "span").textContent = words.value = source;
  show([], "Type a word or two for the sound.");
  byId("finder-form", "form").onsubmit = (event) => {
    event.preventDefault();
    search(words.value);
  };
  byId("finder-cancel").onclick = () => dialog.close("");
  use.onclick = () => dialog.close("use");
  dialog.returnValue = "";
  dialog.showModal();
  words.select();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  sound.pause();
  /** @type {Clip[]} */
  const examples = [];
  for (const tick of dialog.returnValue ? list.querySelectorAll("input") : []) {
    const keep = async () =>
      examples.push(await post("clip", { key: session.status.key, id: tick.value }));
    if (tick.checked) await attempt(keep);
  }
  return examples;
}

/** @param {string} words */
async function search(words) {
  show([], "Searching…");
  try {
    show(await get("search", { words }), "Untick the clips that are not your sound.");
  } catch (error) {
    show([], /** @type {Error} */ (error).message);
  }
}

/** @param {Match[]} matches @param {string} text */
function show(matches, text) {
  note.textContent = text;
  use.disabled = !matches.length;
  list.replaceChildren(...matches.map(row));
}

/** @param {Match} match */
function row({ id, title, seconds, author, licence }) {
  const tick = make("input", { type: "checkbox", checked: true, value: id });
  const facts = [seconds && `${seconds.toFixed(1)} s`, author, licence].filter(Boolean).join(" · ");
  const button = make("button", { ariaLabel: `Listen to ${title || id}` }, "Listen");
  button.onclick = () =>
    listen(id, button).catch((error) => {
      if (error.name !== "AbortError") note.textContent = error.message;
    });
  return make("li", {}, make("label", {}, tick, title || id, make("small", {}, facts)), button);
}

/** @param {string} id @param {HTMLButtonElement} button */
async function listen(id, button) {
  const wasPlaying = button.textContent === "Stop";
  sound.onended = () => {
    for (const other of list.querySelectorAll("button")) other.textContent = "Listen";
  };
  sound.pause();
  sound.dispatchEvent(new Event("ended"));
  if (wasPlaying) return;
  const clip = new Blob([await bytes("clip", { id })], { type: "audio/mpeg" });
  URL.revokeObjectURL(sound.src);
  sound.src = URL.createObjectURL(clip);
  await sound.play();
  button.textContent = "Stop";
}
