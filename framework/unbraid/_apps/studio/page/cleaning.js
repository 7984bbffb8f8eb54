// The panel for cleaning up noise: the examples of the noise, the amount, and the channels.

import { clipList } from "./clips.js";
import { byId } from "./dom.js";
import { edit } from "./edits.js";
import { addClipFiles } from "./files.js";
import { attempt, tell } from "./messages.js";
import { choice, choose, on, onField, restores, session } from "./store.js";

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
  const showClips = clipList(byId("noise", "ul"), removeNoise, byId("noise-selection"));
  on(["status"], () => showClips(restores() ? "noise" : null, noise()));
}

/** Describe an amount, as in "turned down by 12 dB". @param {number | null} decibels */
export const describeAmount = (decibels) =>
  decibels === null ? "taken out as far as possible" : `turned down by ${decibels} dB`;

/** The slider's last step stands for all of the noise. */
const chosenAmount = () => (amount.value === amount.max ? null : amount.valueAsNumber);

/** The cleaning that a project starts with. @type {Cleaning} */
export const FIRST_CLEANING = { enabled: true, noise: [], reduce_db: null, recipe: null };

const noise = () => session.project.cleaning?.noise ?? [];

/** Using a control switches the cleaning on. @param {Partial<Cleaning>} changes */
function change(changes) {
  edit({ cleaning: { ...FIRST_CLEANING, ...session.project.cleaning, enabled: true, ...changes } });
}

/** @param {Clip} clip */
function removeNoise(clip) {
  change({ noise: noise().filter((other) => other !== clip), enabled: enabled.checked });
}

/** @param {Clip} clip */
function addNoise(clip) {
  change({ noise: [...noise(), clip] });
}

function addSelection() {
  if (!choice.selection) return void tell("First drag over a pause, where there is only noise.");
  const [start, end] = choice.selection;
  addNoise({ file: session.project.audio, start, end });
  choose({ selection: null });
}

/** @param {Cleaning | null} cleaning */
function show(cleaning) {
  const reduce_db = cleaning?.reduce_db ?? null;
  enabled.checked = Boolean(cleaning?.enabled);
  byId("cleaning", "div").classList.toggle("off", !enabled.checked);
  byId("cleaning-off", "p").hidden = enabled.checked;
  byId("no-noise", "p").hidden = noise().length > 0;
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
