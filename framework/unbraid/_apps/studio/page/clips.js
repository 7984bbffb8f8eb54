// The list of an example's clips.

import { make, removeButton, showRows } from "./dom.js";
import { isSaved } from "./edits.js";
import { emit, session } from "./store.js";
import { clock } from "./view.js";

/** The clips that the method does not use, each with the reason. @type {WeakMap<Clip, string>} */
const reasons = new WeakMap();

/** @param {Clip} clip */
export const isInUse = (clip) => !reasons.get(clip);

/**
 * Manage a list of clips.
 * @param {HTMLElement} list @param {(clip: Clip) => void} remove
 * @param {HTMLElement} adder What gets the focus when the last clip is removed.
 * @returns {(source: string | null, clips: Clip[]) => void} Shows the clips of a source, or with
 *   null those that the server's present status is not about.
 */
export function clipList(list, remove, adder) {
  /** @type {Map<Clip, HTMLLIElement>} */
  let rows = new Map();
  return (source, clips) => {
    rows = new Map(clips.map((clip) => [clip, rows.get(clip) ?? row(clip, () => remove(clip))]));
    showRows(list, [...rows.values()], adder);
    // The server's list refers to indices, and is complete only when its solve is done.
    if (source === null || !isSaved() || session.status.progress !== null) return;
    const unused = session.status.unusedExamples.filter((entry) => entry.source === source);
    for (const [clip, row] of rows) {
      const reason = unused.find(({ index }) => clips[index] === clip)?.reason ?? "";
      if (reason === (reasons.get(clip) ?? "")) continue;
      reasons.set(clip, reason);
      showReason(row, clip);
      emit("notes");
    }
  };
}

/** @param {Clip} clip @param {() => void} remove */
function row(clip, remove) {
  const { id, file, start, end } = clip;
  const text =
    id || (end ? `${clock(start ?? 0, 1)} to ${clock(end, 1)}` : file.replace(/^\w+-/, ""));
  const label = make("span", { title: text }, text);
  const button = removeButton("Remove this example", remove);
  const element = make("li", { className: "clip" }, label, button, make("small"));
  showReason(element, clip);
  return element;
}

/** @param {HTMLElement} row @param {Clip} clip */
function showReason(row, clip) {
  row.classList.toggle("unused", !isInUse(clip));
  row.children[2].textContent = isInUse(clip) ? "" : `Not used: ${reasons.get(clip)}`;
}
