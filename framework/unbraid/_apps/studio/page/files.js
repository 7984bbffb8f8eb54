// Choosing files, and sending them to the server.

import { post } from "./api.js";
import { byId } from "./dom.js";
import { showingBusy } from "./messages.js";
import { session } from "./store.js";

/** @param {boolean} multiple @returns {Promise<File[]>} */
export function pickFiles(multiple) {
  const input = Object.assign(byId("file", "input"), { multiple, value: "" });
  return new Promise((resolve) => {
    input.onchange = input.oncancel = () => resolve([...(input.files ?? [])]);
    input.click();
  });
}

/**
 * Check a file's size, and show a message while `send` uploads it.
 * @template T @param {File} file @param {() => Promise<T>} send
 */
export function uploading(file, send) {
  if (file.size > session.mostBytes) {
    throw new Error(`${file.name} is over the studio's limit of ${session.mostBytes / 1e9} GB.`);
  }
  return showingBusy(`Reading ${file.name}…`, send);
}

/** Ask for audio files, and copy each into the project. @param {(clip: Clip) => void} add */
export async function addClipFiles(add) {
  for (const file of await pickFiles(true)) {
    const query = { key: session.status.key, name: file.name };
    add({ file: await uploading(file, () => post("example", query, file)) });
  }
}
