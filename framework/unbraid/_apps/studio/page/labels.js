// Importing a file of labels: as repairs, or in a split as marks of the sources that they name.

import { post } from "./api.js";
import { byId } from "./dom.js";
import { edit } from "./edits.js";
import { pickFiles, uploading } from "./files.js";
import { erases } from "./marks.js";
import { attempt, tell } from "./messages.js";
import { addRepairs } from "./repairs.js";
import { MAX_NAME_LENGTH, MAX_SOURCES, namesake, withSources } from "./sources.js";
import { markLists, restores, session } from "./store.js";
import { switchTask } from "./tasks.js";

const MAX_MARKS = 50000;

export function setUpLabels() {
  byId("import-labels").onclick = () =>
    attempt(async () => importLabels((await pickFiles(false))[0]));
}

/** @param {File} file */
export const isLabelFile = (file) => /\.(txt|tsv|csv|srt|vtt|json)$/i.test(file.name);

/** Add a file's labels, as one step for undo. @param {File | undefined} file */
export async function importLabels(file) {
  const marks = file && (await read(file, null));
  if (!marks) return;
  if (session.project.task !== "split") switchTask("repair");
  if (markLists().flat().length + marks.length > MAX_MARKS) {
    throw new Error(`With ${file.name}, there would be over 50,000 marks; keep the surest ones.`);
  }
  const count = restores() ? importRepairs(marks, file.name) : importGestures(marks, file.name);
  tell(`${count} ${count === 1 ? "label was" : "labels were"} imported from ${file.name}.`);
}

/**
 * @param {File} file @param {string | null} column The column of a Raven table to read.
 * @returns {Promise<Mark[] | null>} The marks, or null if the user would not name a column.
 */
async function read(file, column) {
  const query = { key: session.status.key, name: file.name, column };
  const { marks, question } = await uploading(file, () => post("labels", query, file));
  if (marks) return marks;
  const heading = prompt(question);
  return heading ? read(file, heading) : null;
}

/** @param {Mark[]} marks @param {string} name */
function importRepairs(marks, name) {
  const sounds = marks.filter((m) => m.present !== false && !erases(m));
  if (!sounds.length)
    throw new Error(`${name} says only where sounds are absent; mark the sounds.`);
  if (sounds.length < marks.length) tell("Labels that say where a sound is absent were left out.");
  addRepairs(sounds);
  return sounds.length;
}

/** @param {Mark[]} labels @param {string} name */
function importGestures(labels, name) {
  const spelt = (/** @type {string} */ source) => namesake(source)?.name ?? source;
  const marks = labels.map((m) => ({ ...m, source: spelt(m.source), on: m.on && spelt(m.on) }));
  const names = [...new Set(marks.map((mark) => mark.source))];
  const sources = withSources(names.slice(0, MAX_SOURCES + 1));
  if (sources.length > MAX_SOURCES || names.some((name) => name.length > MAX_NAME_LENGTH)) {
    throw new Error(
      `Each label in ${name} must name its source; a split takes up to ${MAX_SOURCES} sources, ` +
        `with names of up to ${MAX_NAME_LENGTH} characters.`,
    );
  }
  edit({ sources, gestures: [...session.project.gestures, ...marks.map((mark) => [mark])] });
  return marks.length;
}
