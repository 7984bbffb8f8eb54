// Offering other versions of the project: changes that were never sent, and a later autosave.

import { edit } from "./edits.js";
import { offer, tell } from "./messages.js";
import { resume, when } from "./opening.js";
import { firstCleaning } from "./steps.js";
import { session } from "./store.js";
import { allUnsent, isSame } from "./unsent.js";

/** The parts of a project, as a message names them. @type {[string, (keyof Project)[]][]} */
const PARTS = [
  ["the cleaning", ["cleaning", "steps"]],
  ["the repairs", ["repairs", "repair_strength"]],
  ["the sources", ["sources"]],
  ["the marks", ["gestures"]],
  ["the method", ["preset", "recipe", "settings", "other_presets"]],
  ["the mix", ["mix"]],
];

export function setUpRecovery() {
  recoverUnsent();
  const { other } = session;
  if (!other) return;
  const text =
    "This is the project as it was saved. The studio also has an autosave that differs, from " +
    `${when(other.changed)}.`;
  offer(text, {
    "Open the autosave": () => resume(other.key),
    "Keep this one": () => {},
  });
}

/** Restore changes that were made on the server's present version. Older ones are only offered. */
function recoverUnsent() {
  const saved = session.project;
  for (const { project: changes, revision, sent, time, forget } of allUnsent()) {
    // A page for project format 2 stored no `other_presets`, and no preset for the cleaning.
    const project = { ...saved, ...changes, other_presets: changes.other_presets ?? {} };
    project.cleaning &&= { ...firstCleaning(), ...project.cleaning };
    const parts = PARTS.filter(([, fields]) =>
      fields.some((field) => !isSame(project[field], session.project[field])),
    );
    const restore = () => {
      edit(project);
      forget();
    };
    const isNewest = revision === session.status.revision || (sent && isSame(sent, saved));
    if (!parts.length) forget();
    else if (isNewest && session.project === saved) {
      restore();
      tell("Your last changes had not reached the studio, and have been restored.");
    } else {
      const names = new Intl.ListFormat("en-GB").format(parts.map(([name]) => name));
      const text =
        `A version from ${time ? when(time) : "another tab"} never reached the studio, and the ` +
        `project has changed since. They differ in ${names}.`;
      offer(text, { "Use that version": restore, "Discard it": forget });
    }
  }
}
