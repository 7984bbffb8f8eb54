// The list of cleaning steps. Each can be switched, set, and heard alone.

import { get } from "./api.js";
import { byId, make, press, showRows } from "./dom.js";
import { isSaved } from "./edits.js";
import { attempt } from "./messages.js";
import { parameterControls } from "./parameters.js";
import { placesOf, visitPlace } from "./places.js";
import { hear, togglePlaying, transport } from "./player.js";
import {
  capitalised,
  changeStep,
  enabledSteps,
  findingsOf,
  NOISE,
  stepColour,
  stepNamed,
  stepNames,
  titleOf,
} from "./steps.js";
import { choice, choose, on, session } from "./store.js";

/** The slider's last position stands for all that the step finds. */
const ALL = 41;

export function setUpStepList() {
  /** @type {Map<string, Row>} */
  let rows = new Map();
  on(["status", "choice"], () => {
    rows = new Map(stepNames().map((name) => [name, rows.get(name) ?? new Row(name)]));
    for (const row of rows.values()) row.show();
    const elements = [...rows.values()].map((row) => row.element);
    showRows(byId("steps", "ol"), elements);
  });
  on(["project", "transport"], () => {
    if (!choice.alone) return;
    // Before may be compared with it, but After is always that of all the steps.
    const isOver = transport.listening === "after" || !enabledSteps().includes(choice.alone);
    if (isOver) choose({ alone: null });
  });
}

class Row {
  enabled = make("input", { type: "checkbox" });
  title = make("button", { className: "title" });
  alone = make("button", { className: "small", title: "Play only what this step removes" }, "Hear");
  found = make("p", { className: "found" });
  summary = make("p", { className: "summary" });
  place = make("output");
  earlier = make("button", { className: "small", onclick: () => this.#visit(-1) }, "‹");
  later = make("button", { className: "small", onclick: () => this.#visit(1) }, "›");
  places = make("div", { className: "row visits" }, this.place, this.earlier, this.later);
  amount = make("input", { type: "range", min: "0", max: String(ALL) });
  amountText = make("output");
  about = make("p");
  parameters = make("div", { className: "parameters" });
  body = make("div", { className: "body" });
  /** The index of the place that was last visited. */
  #visited = -1;
  /** The preset that the parameters' controls are for. */
  #described = "";
  #refresh = () => {};
  /** @type {number | null | undefined} */
  #amountShown;

  /** @param {string} name */
  constructor(name) {
    this.name = name;
    const head = make("div", { className: "row" }, this.enabled, this.title, this.alone);
    const parts = [head, this.found, this.summary, this.places];
    this.element = make("li", { className: "step" }, ...parts);
    this.element.dataset.step = name;
    const amount = make("label", { className: "row" }, "Amount", this.amount, this.amountText);
    this.amount.ariaLabel = name === NOISE ? "Amount" : `Amount for ${titleOf(name)}`;
    const own = name === NOISE ? [byId("cleaning", "div")] : [];
    this.body.append(amount, ...own, make("h3", {}, "Parameters"), this.about, this.parameters);
    this.enabled.onchange = () => changeStep(name, { enabled: this.enabled.checked });
    this.title.onclick = () => this.#unfold(!this.#isOpen);
    this.alone.onclick = () => this.#toggleAlone();
    const chosen = () => (this.amount.valueAsNumber === ALL ? null : this.amount.valueAsNumber);
    this.amount.title = "How far it is turned down. Leaving a little often sounds more natural";
    this.amount.oninput = () => this.#showAmount(chosen());
    this.amount.onchange = () => changeStep(name, { reduce_db: chosen() });
    if (name !== NOISE) return;
    [this.enabled.id, this.amount.id] = ["cleaning-on", "amount"];
    this.amountText.id = "amount-text";
    this.element.append(this.body);
  }

  /** The noise's controls stay in the page while they are folded. The others' are added late. */
  get #isOpen() {
    return this.body.parentNode === this.element && !this.body.hidden;
  }

  show() {
    const { name, element } = this;
    const { enabled, reduce_db } = stepNamed(name);
    const title = titleOf(name);
    element.style.setProperty("--colour", stepColour(name));
    element.classList.toggle("off", !enabled);
    element.classList.toggle("chosen", choice.step === name);
    Object.assign(this.enabled, {
      checked: enabled,
      ariaLabel: `Treat the ${title.toLowerCase()}`,
    });
    setText(this.title, title);
    this.title.ariaExpanded = String(this.#isOpen);
    Object.assign(this.alone, { disabled: !enabled, ariaLabel: `Hear ${title} alone` });
    press(this.alone, choice.alone === name);
    setText(this.found, this.#foundText());
    this.#showSummary();
    this.#showPlaces(title);
    // Only on a change, or a slider that is being dragged would jump back.
    if (reduce_db !== this.#amountShown) this.#showAmount(reduce_db);
    this.#amountShown = reduce_db;
    this.#showParameters();
  }

  #foundText() {
    const sentences = findingsOf(this.name).map(
      ({ text, nature }) =>
        `${capitalised(text)}.${nature === "doubt" ? " It may be intended." : ""}`,
    );
    return sentences.join(" ") || (session.project.inspection ? "None was found." : "");
  }

  #showSummary() {
    const { enabled, reduce_db } = stepNamed(this.name);
    const { summaries, stale } = session.status;
    const all = enabled && Object.hasOwn(summaries, this.name) ? summaries[this.name] : "";
    const text = this.#isOpen ? all : all.split(/(?<=\.) (?=[A-Z])/)[0];
    setText(this.summary, text && reduce_db !== null ? `At the full amount: ${text}` : text);
    this.summary.classList.toggle("stale", stale || !isSaved());
  }

  /** @param {string} title */
  #showPlaces(title) {
    const count = placesOf(this.name).length;
    const total = `${count.toLocaleString("en")} place${count === 1 ? "" : "s"}`;
    this.places.hidden = !count;
    setText(this.place, this.#visited < 0 ? total : `${this.#visited + 1} of ${total}`);
    this.earlier.ariaLabel = this.earlier.title = `Previous place of ${title}`;
    this.later.ariaLabel = this.later.title = `Next place of ${title}`;
  }

  /** @param {number | null} decibels */
  #showAmount(decibels) {
    this.amount.valueAsNumber = decibels ?? ALL;
    this.amountText.value = this.amount.ariaValueText =
      decibels === null ? "All" : `${decibels} dB`;
  }

  #showParameters() {
    const { name } = this;
    const { preset, recipe } = stepNamed(name);
    const wanted = JSON.stringify([preset, recipe]);
    this.#refresh();
    const isShown = this.#isOpen && session.project.task === "clean";
    // The server describes the preset that it has.
    if (wanted === this.#described || !isShown || !isSaved()) return;
    this.#described = wanted;
    this.parameters.replaceChildren();
    attempt(async () => {
      /** @type {Pick<Method, "description" | "nodes">} */
      const { description, nodes } = await get("step", { key: session.status.key, name });
      if (wanted !== this.#described) return;
      const { groups, refresh } = parameterControls(nodes, {
        settings: () => stepNamed(name).settings,
        change: (settings) => changeStep(name, { settings }),
      });
      if (groups.length === 1) groups[0].open = true;
      this.about.textContent = description;
      this.parameters.replaceChildren(...groups);
      this.#refresh = refresh;
    });
  }

  /** @param {boolean} isOpen */
  #unfold(isOpen) {
    this.body.hidden = !isOpen;
    this.element.append(this.body);
    choose({ step: isOpen ? this.name : null });
  }

  #toggleAlone() {
    if (choice.alone === this.name) return hear("after");
    hear("removed");
    choose({ alone: this.name, step: this.name });
    if (!transport.playing) togglePlaying();
  }

  /** @param {1 | -1} direction */
  #visit(direction) {
    const places = placesOf(this.name);
    const from = this.#visited < 0 && direction < 0 ? 0 : this.#visited;
    this.#visited = (from + direction + places.length) % places.length;
    choose({ step: this.name });
    visitPlace(places[this.#visited]);
  }
}

/** Replacing a text with itself would lose a click on it. @param {Element} element @param {string} text */
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}
