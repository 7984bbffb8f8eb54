// Finding the other places where a sound recurs. Each is proposed, to be heard and then accepted as
// a repair or rejected.

import { post } from "./api.js";
import { byId, make, removeButton } from "./dom.js";
import { timesOf } from "./marks.js";
import { attempt } from "./messages.js";
import { addRepairs, listenButton, selectionAsMark } from "./repairs.js";
import { choice, choose, on, session } from "./store.js";
import { clock } from "./view.js";

const button = byId("find-similar");
const note = byId("find-note", "p");
/** What the last search found and the user has not rejected, accepted or not. @type {Proposal[]} */
let found = [];
let isSearching = false;

export function setUpProposals() {
  button.onclick = () => attempt(search);
  byId("accept-all").onclick = () => addRepairs(choice.proposed);
  byId("reject-all").onclick = () => reject(choice.proposed);
  on(["project"], show);
  on(["choice"], showButton);
}

/** The selected repair, or else the selected time range. */
const selected = () => choice.picked[0] ?? selectionAsMark();

async function search() {
  const like = selected();
  [found, isSearching] = [[], true];
  show();
  note.textContent = "Searching the recording…";
  try {
    const body = new Blob([JSON.stringify(like)], { type: "application/json" });
    found = await post("similar", { key: session.status.key }, body);
  } finally {
    isSearching = false;
    note.textContent = "";
    show();
  }
  if (!choice.proposed.length) {
    note.textContent = found.length
      ? "Each place where it recurs has a repair already."
      : "That sound was not found anywhere else.";
  }
  byId("found", "div").scrollIntoView({ block: "nearest" });
}

/** @param {Mark[]} marks */
function reject(marks) {
  found = found.filter(({ mark }) => !marks.includes(mark));
  show();
}

/** List the proposals whose centre is in no repair, so that undo brings an accepted one back. */
function show() {
  const repaired = found.length ? session.project.repairs.flat().map(timesOf) : [];
  const open = found.filter(({ mark }) => {
    const [start, end] = timesOf(mark);
    return !repaired.some(([from, to]) => 2 * from <= start + end && start + end <= 2 * to);
  });
  if (!isSearching) note.textContent = "";
  byId("found", "div").hidden = !open.length;
  byId("proposals", "ol").replaceChildren(...open.map(row));
  choose({ proposed: open.map(({ mark }) => mark) });
}

function showButton() {
  button.disabled = isSearching || !selected();
}

/** @param {Proposal} proposal */
function row({ mark, likeness }) {
  const time = clock(timesOf(mark)[0], 1);
  const alike = make("small", {}, `${Math.round(100 * likeness)}% alike`);
  const ariaLabel = `Accept the proposal at ${time}`;
  return make(
    "li",
    {},
    listenButton(mark),
    make("span", { className: "entry" }, time, alike),
    make("button", { className: "small", ariaLabel, onclick: () => addRepairs([mark]) }, "Accept"),
    removeButton(`Reject the proposal at ${time}`, () => reject([mark])),
  );
}
