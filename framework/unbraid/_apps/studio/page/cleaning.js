// The controls that only the step for noise has: its preset, its examples, and the channels.

import { clipList } from "./clips.js";
import { byId, make } from "./dom.js";
import { addClipFiles } from "./files.js";
import { attempt, tell } from "./messages.js";
import { changeStep, NOISE, stepNamed } from "./steps.js";
import { choice, choose, on, onField, restores, session } from "./store.js";

const denoiser = byId("denoiser", "select");
const link = byId("link", "select");

export function setUpCleaning() {
  const { any, speech } = session.denoisers;
  denoiser.append(
    make("option", { value: any }, `Any sound (${any})`),
    make("option", { value: speech }, `Speech only (${speech})`),
  );
  denoiser.onchange = () => change({ preset: denoiser.value, recipe: null, settings: {} });
  byId("noise-selection").onclick = addSelection;
  byId("noise-file").onclick = () => attempt(() => addClipFiles(addNoise));
  link.onchange = () => change({ link: link.value });
  onField("cleaning", show);
  on(["project", "status"], showChannels);
  const showClips = clipList(byId("noise", "ul"), removeNoise, byId("noise-selection"));
  on(["status"], () => showClips(restores() ? "noise" : null, noise()));
}

const noise = () => session.project.cleaning?.noise ?? [];

/** @param {Partial<Cleaning>} changes */
const change = (changes) => changeStep(NOISE, changes);

/** @param {Clip} clip */
function removeNoise(clip) {
  change({ noise: noise().filter((other) => other !== clip), enabled: stepNamed(NOISE).enabled });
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

function show() {
  const { preset } = stepNamed(NOISE);
  // A plugin's detector may have chosen a preset of its own.
  if (![...denoiser.options].some(({ value }) => value === preset)) {
    denoiser.append(make("option", { value: preset }, preset));
  }
  denoiser.value = preset;
  byId("no-noise", "p").hidden = noise().length > 0;
}

function showChannels() {
  const { cleaning } = session.project;
  byId("channels", "div").hidden = session.channels < 2;
  // A saved project has its own recipe. A recipe with no `link` key links all the channels.
  const inRecipe = cleaning?.recipe && (cleaning.recipe.match(/^link = "(.*)"/m)?.[1] ?? "all");
  link.value = cleaning?.link || inRecipe || "auto";
  byId("grouping", "p").textContent = session.status.grouping;
}
