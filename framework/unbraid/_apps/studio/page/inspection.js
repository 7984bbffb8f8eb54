// Inspecting the recording: asking for that, taking up its steps, and saying what was found.

import { byId, make } from "./dom.js";
import { adjust, connection, edit, isSaved } from "./edits.js";
import { capitalised, findingsOf, inWords, NOISE, stepNamed, stepNames } from "./steps.js";
import { on, onField, restores, session } from "./store.js";

/** The promises from `whenInspected`. @type {(() => void)[]} */
const waiting = [];

const isPending = () => restores() && Boolean(session.project.inspection?.pending);

/**
 * The change that makes the server inspect the recording.
 * @param {Inspection["pending"]} pending @returns {Partial<Project>}
 */
export const askingToInspect = (pending) => ({ inspection: { pending, findings: [] } });

/** @returns {Promise<void>} Resolves once the project is not waiting for its findings. */
export function whenInspected() {
  return isPending() ? new Promise((resolve) => waiting.push(resolve)) : Promise.resolve();
}

export function setUpInspection() {
  byId("inspect").onclick = () => adjust(askingToInspect("list"));
  byId("stop-inspecting").onclick = () => adjust({ inspection: null });
  byId("treat").onclick = treatFaults;
  onField("inspection", showFindings);
  on(["status"], () => {
    const { offer, progress, fault } = session.status;
    if (isPending() && offer && isSaved()) takeUp(offer);
    byId("inspecting", "div").hidden = !isPending();
    byId("findings", "div").hidden = isPending();
    byId("inspected", "progress").value = progress ?? 0;
    byId("inspect").hidden = Boolean(session.project.inspection);
    byId("treat").hidden = !faultySteps().length || faultySteps().some((n) => stepNamed(n).enabled);
    if (!isPending() || fault || connection.lost) for (const done of waiting.splice(0)) done();
  });
}

/** Put the findings and their steps into the project. Steps that it has stay. @param {Offer} offer */
function takeUp(offer) {
  const { inspection, steps, cleaning } = session.project;
  /** @template {Treatment} T @param {T} step */
  const switched = (step) => ({
    ...step,
    enabled: step.enabled && inspection?.pending === "treat",
  });
  const added = offer.steps.filter(({ name }) => !stepNames().includes(name));
  adjust({
    inspection: { pending: null, findings: offer.findings },
    steps: [...steps, ...added.map(switched)],
    cleaning: cleaning ?? (offer.cleaning && switched(offer.cleaning)),
  });
}

const faultySteps = () =>
  stepNames().filter((name) => findingsOf(name).some(({ nature }) => nature === "fault"));

function treatFaults() {
  const [{ steps, cleaning }, names] = [session.project, faultySteps()];
  edit({
    steps: steps.map((step) => (names.includes(step.name) ? { ...step, enabled: true } : step)),
    cleaning: cleaning && names.includes(NOISE) ? { ...cleaning, enabled: true } : cleaning,
  });
}

/** @param {Inspection | null} inspection */
function showFindings(inspection) {
  const faults = inspection?.findings.filter(({ nature }) => nature === "fault") ?? [];
  const verdict = faults.length
    ? `Found: ${inWords(faults.map(({ kind }) => kind))}.`
    : "The recording is sound.";
  byId("verdict", "p").textContent = inspection ? verdict : "";
  const others = findingsOf(null);
  byId("measurements", "p").textContent = others
    .filter(({ nature }) => nature === "measurement")
    .map(({ text }) => text.replace(/(?<=\d) /g, "\u00a0")) // A number stays with its unit.
    .join(" · ");
  const untreated = others
    .filter(({ nature }) => nature !== "measurement")
    .map(({ text }) => make("li", {}, `${capitalised(text)}. No step treats that.`));
  byId("untreated", "ul").replaceChildren(...untreated);
}
