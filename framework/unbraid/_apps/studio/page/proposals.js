// Finding the other places where a sound recurs. Each is proposed, to be heard and then accepted as
// a repair or rejected.

import { post } from "./api.js";
import { byId, make, removeButton, showRows } from "./dom.js";
import { bandOf, timesOf } from "./marks.js";
import { attempt } from "./messages.js";
import { addRepairs, leavesSound, listenButton, selectionAsMark } from "./repairs.js";
import { choice, choose, on, session } from "./store.js";
import { clock, nyquist } from "./view.js";

/** The shares of a proposal's duration and of its band, in octaves, that a repair must cover. */
const COVERED = { time: 2 / 3, band: 0.9 };

const button = byId("find-similar");
const note = byId("find-note", "p");
const list = byId("proposals", "ol");
/**
 * The row of each mark that the last search found and the user has not rejected, accepted or not.
 * @type {Map<Mark, HTMLLIElement>}
 */
let found = new Map();
let isSearching = false;

export function setUpProposals() {
  button.onclick = ({ detail }) => attempt(() => search(!detail));
  byId("accept-all").onclick = () => addRepairs(choice.proposed);
  byId("reject-all").onclick = () => reject(choice.proposed);
  on(["project", "notes"], show);
  on(["choice"], showButton);
}

/** The selected repair, or else the selected time range. */
const selected = () => choice.picked[0] ?? selectionAsMark();

/** @param {boolean} isByKeyboard Whether to give the focus to the first proposal. */
async function search(isByKeyboard) {
  const like = selected();
  const isRange = !choice.picked.length;
  [found, isSearching] = [new Map(), true];
  show();
  note.textContent = "Searching the recording…";
  /** @type {Proposal[]} */
  let others;
  try {
    const body = new Blob([JSON.stringify(like)], { type: "application/json" });
    others = await post("similar", { key: session.status.key }, body);
    const rows = others.map(({ mark, likeness }) =>
      row(mark, `${Math.round(100 * likeness)}% alike`),
    );
    if (isRange) rows.push(row(like, "your selection"));
    found = new Map(rows.sort(([a], [b]) => timesOf(a)[0] - timesOf(b)[0]));
  } finally {
    isSearching = false;
    note.textContent = "";
    show();
  }
  if (!others.length) note.textContent = "That sound was not found anywhere else.";
  else if (!choice.proposed.length)
    note.textContent = "Each place where it recurs has a repair already.";
  byId("found", "div").scrollIntoView({ block: "nearest" });
  if (isByKeyboard && [button, document.body].some((e) => e === document.activeElement)) {
    (list.querySelector("button") ?? note).focus();
  }
}

/** @param {Mark[]} marks */
function reject(marks) {
  for (const mark of marks) found.delete(mark);
  show();
}

/** List the proposals that are not repaired, so that undo brings an accepted one back. */
function show() {
  const repairs = found.size ? session.project.repairs.flat() : [];
  const open = [...found].filter(([mark]) => !repairs.some((repair) => settles(repair, mark)));
  if (open.length !== list.children.length && !isSearching) {
    note.textContent = open.length ? "" : "No proposals are left.";
  }
  if (!open.length && byId("found", "div").contains(document.activeElement)) note.focus();
  byId("found", "div").hidden = !open.length;
  showRows(
    list,
    open.map(([, row]) => row),
  );
  choose({ proposed: open.map(([mark]) => mark) });
}

/**
 * Whether a repair is a proposal that was accepted, or covers it and has removed its sound.
 * @param {Mark} repair @param {Mark} proposal
 */
function settles(repair, proposal) {
  /** @param {number[]} cover @param {number[]} range */
  const share = ([from, to], [low, high]) =>
    (Math.min(to, high) - Math.max(from, low)) / (high - low);
  const octaves = (/** @type {Mark} */ mark) =>
    bandOf(mark).map((hertz) => Math.log2(session.tile.knee + Math.min(hertz, nyquist())));
  return (
    repair === proposal ||
    (share(timesOf(repair), timesOf(proposal)) >= COVERED.time &&
      share(octaves(repair), octaves(proposal)) >= COVERED.band &&
      !leavesSound(repair))
  );
}

function showButton() {
  button.disabled = isSearching || !selected();
}

/** @param {Mark} mark @param {string} about @returns {[Mark, HTMLLIElement]} */
function row(mark, about) {
  const time = clock(timesOf(mark)[0], 1);
  const ariaLabel = `Accept the proposal at ${time}`;
  const element = make(
    "li",
    {},
    listenButton(mark),
    make("span", { className: "entry" }, time, make("small", {}, about)),
    make("button", { className: "small", ariaLabel, onclick: () => addRepairs([mark]) }, "Accept"),
    removeButton(`Reject the proposal at ${time}`, () => reject([mark])),
  );
  return [mark, element];
}
