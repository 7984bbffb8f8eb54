// The panel for cleaning up noise: the examples of the noise, the amount, and the channels.

import { clipRow } from "./clips.js";
import { byId } from "./dom.js";
import { edit } from "./edits.js";
import { addClipFiles } from "./files.js";
import { attempt, tell } from "./messages.js";
import { choice, choose, on, onField, session } from "./store.js";

const amount = byId("amount", "input");
const enabled = byId("cleaning-on", "input");
const link = byId("link", "select");

export function setUpCleaning() {
  enabled.onchange = () => change({ enabled: enabled.checked });
  amount.oninput = () => showAmount(chosenAmount());
  amount.onchange = () => change({ reduce_db: chosenAmount() });
  byId("noise-selection").onclick = addSelection;
  byId("noise-file").onclick = () => attempt(() => addClipFiles(addNoise));
  link.onchange = () => change({ link: link.value });
  onField("cleaning", show);
  on(["project", "status"], showChannels);
}

/** Describe an amount, as in "turned down by 12 dB". @param {number | null} decibels */
export const describeAmount = (decibels) =>
  decibels === null ? "taken out as far as possible" : `turned down by ${decibels} dB`;

/** The slider's last step stands for all of the noise. */
const chosenAmount = () => (amount.value === amount.max ? null : amount.valueAsNumber);

/** @param {Partial<Cleaning>} changes */
function change(changes) {
  const cleaning = { noise: [], reduce_db: null, recipe: null, ...session.project.cleaning };
  edit({ cleaning: { ...cleaning, enabled: true, ...changes } });
}

/** @param {Clip} clip */
function addNoise(clip) {
  change({ noise: [...(session.project.cleaning?.noise ?? []), clip] });
}

function addSelection() {
  if (!choice.selection) return void tell("First drag over a pause, where there is only noise.");
  const [start, end] = choice.selection;
  addNoise({ file: session.project.audio, start, end });
  choose({ selection: null });
}

/** @param {Cleaning | null} cleaning */
function show(cleaning) {
  const { noise = [], reduce_db = null } = cleaning ?? {};
  enabled.checked = Boolean(cleaning?.enabled);
  byId("cleaning", "div").classList.toggle("off", !enabled.checked);
  byId("noise", "ul").replaceChildren(
    ...noise.map((clip) => clipRow(clip, () => change({ noise: noise.filter((c) => c !== clip) }))),
  );
  byId("no-noise", "p").hidden = noise.length > 0;
  amount.valueAsNumber = reduce_db ?? Number(amount.max);
  showAmount(reduce_db);
}

function showChannels() {
  const { cleaning } = session.project;
  byId("channels", "div").hidden = session.channels < 2;
  // A saved project has its own recipe. A recipe with no `link` key links all the channels.
  const inRecipe = cleaning?.recipe && (cleaning.recipe.match(/^link = "(.*)"/m)?.[1] ?? "all");
  link.value = cleaning?.link || inRecipe || "auto";
  byId("grouping", "p").textContent = session.status.grouping;
}

/** @param {number | null} decibels */
function showAmount(decibels) {
  amount.ariaValueText = decibels === null ? "All" : `${decibels} dB`;
  byId("amount-text", "output").value = amount.ariaValueText;
}
