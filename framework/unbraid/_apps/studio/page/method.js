// Choosing the preset that splits, and setting its parameters.

import { get } from "./api.js";
import { byId, make } from "./dom.js";
import { edit, isSaved } from "./edits.js";
import { attempt } from "./messages.js";
import { parameterControls } from "./parameters.js";
import { MAX_SOURCES, withSources } from "./sources.js";
import { choice, choose, on, session } from "./store.js";

const menu = byId("preset", "select");
const corrects = byId("corrects", "input");
const panel = byId("parameters", "div");
/** Updates the controls from the project's settings. */
let refresh = () => {};

export function setUpMethod() {
  fillMenu();
  let isChosen = false;
  menu.onchange = () => {
    isChosen = true;
    edit(withPreset(menu.value));
  };
  corrects.onchange = () =>
    edit(withPreset(corrects.checked ? `${menu.value}+${session.corrector}` : menu.value));
  byId("reset").onclick = () => edit({ settings: {}, ...(isInstalled() && { recipe: null }) });
  let [shown, isDescribed] = ["", false];
  on(["status"], () => {
    const { preset, recipe, settings } = session.project;
    const wanted = JSON.stringify([preset, recipe]);
    if (wanted !== shown) {
      [shown, isDescribed, refresh, menu.value] = [wanted, false, () => {}, listed(preset)];
      panel.replaceChildren();
    }
    byId("reset").hidden = !(Object.keys(settings).length || (recipe && isInstalled()));
    refresh();
    if (isDescribed || !isSaved()) return; // The server describes the preset that it has.
    const addsSources = isChosen;
    [isDescribed, isChosen] = [true, false];
    attempt(async () => {
      const method = await get("method", { key: session.status.key });
      if (wanted === shown) show(method, addsSources);
    });
  });
}

/** A preset's name in the menu, which leaves out the corrector. @param {string} name */
function listed(name) {
  const ending = `+${session.corrector}`;
  return name.endsWith(ending) ? name.slice(0, -ending.length) : name;
}

const isInstalled = () =>
  session.presets.some(({ name }) => name === listed(session.project.preset));

/**
 * The changes that switch to a preset. Each preset keeps its parameters while another is in use.
 * @param {string} name @returns {Partial<Project>}
 */
export function withPreset(name) {
  const { preset, recipe, settings, other_presets } = session.project;
  const others = new Map(Object.entries(other_presets));
  if (recipe || Object.keys(settings).length) others.set(preset, { recipe, settings });
  const own = others.get(name) ?? { recipe: null, settings: {} };
  others.delete(name);
  return { preset: name, ...own, other_presets: Object.fromEntries(others) };
}

/** List the presets in their groups. A saved project may bring a preset that is not installed. */
function fillMenu() {
  const descriptions = new Map(session.presets.map(({ name, description }) => [name, description]));
  const { preset, other_presets } = session.project;
  const used = new Set([preset, ...Object.keys(other_presets)].map(listed));
  const brought = [...used].filter((name) => !descriptions.has(name));
  const own = brought.length ? [{ title: "From this project", names: brought }] : [];
  for (const { title, names } of [...own, ...session.presetGroups]) {
    const options = names.map((value) =>
      make("option", { value, title: descriptions.get(value) ?? "" }, value),
    );
    menu.append(make("optgroup", { label: title }, ...options));
  }
}

/**
 * Show a preset's description, and a control for each of its parameters.
 * @param {Method} method
 * @param {boolean} addsSources Whether to add the sources that the preset names to the project.
 */
function show(method, addsSources) {
  const isChained = session.project.preset.endsWith(`+${session.corrector}`);
  // A preset that reads marks itself can have them correct its stems instead, if it names those.
  const mayChain = !method.corrects && method.stems.length > 0 && isInstalled();
  byId("may-correct", "label").hidden = !(isChained || mayChain);
  corrects.checked = isChained;
  byId("how-to-correct", "p").hidden = !method.corrects;
  byId("about", "p").textContent = method.description;
  byId("is-denoiser", "p").hidden = !method.sources.includes("noise");
  byId("vst3").disabled = !method.streams;
  const controls = parameterControls(method.nodes, {
    settings: () => session.project.settings,
    change: (settings) => edit({ settings }),
    whyUnused: (setting) => session.status.unusedParameters[setting],
  });
  panel.replaceChildren(...controls.groups);
  refresh = controls.refresh;
  if (!addsSources) return;
  const sources = withSources([...new Set([...method.sources, ...method.stems])]);
  if (sources.length > MAX_SOURCES) return;
  if (sources.length > session.project.sources.length) edit({ sources });
  if (method.stems.length && !method.stems.includes(choice.source))
    choose({ source: method.stems[0] });
}
