// The export menu, whose entries depend on the task.

import { address, post } from "./api.js";
import { byId, make } from "./dom.js";
import { whenSaved } from "./edits.js";
import { whenInspected } from "./inspection.js";
import { attempt, showingBusy } from "./messages.js";
import { enabledSteps } from "./steps.js";
import { on, session } from "./store.js";

export function setUpExports() {
  for (const button of document.querySelectorAll("button")) {
    const { export: kind, format } = button.dataset;
    if (kind) button.onclick = () => download(kind, format);
  }
  // For a WAV file, the first entry is the recording's own format already.
  const { extension } = session;
  if (!extension || ["wav", "bwf"].includes(extension)) byId("export-same").remove();
  else byId("own-format", "span").textContent = extension.toUpperCase();
  on(["project"], () => {
    byId("cleaning-vst3").disabled = !enabledSteps().length;
  });
}

/** @param {string} kind @param {string} [format] "wav", or "same" for the recording's own. */
export function download(kind, format = "wav") {
  byId("exports", "div").togglePopover(false);
  const outcome = kind === "project" ? "The project was not saved." : "Nothing was exported.";
  return attempt(async () => {
    await whenInspected();
    await whenSaved();
    const query = { key: session.status.key, kind, format };
    const ticket = await showingBusy("Exporting…", () => post("export", query));
    make("a", { href: address("export", { ticket }), download: "" }).click();
  }, outcome);
}
