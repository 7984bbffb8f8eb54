// The page's entry point. Switching to another project reloads the page.

import { get } from "./api.js";
import { setUpCleaning } from "./cleaning.js";
import { byId } from "./dom.js";
import { setUpEditor } from "./editor.js";
import { synchronise } from "./edits.js";
import { setUpExports } from "./exports.js";
import { setUpInspection } from "./inspection.js";
import { setUpLabels } from "./labels.js";
import { attempt, tell } from "./messages.js";
import { setUpMethod } from "./method.js";
import { setUpOpening, showWelcome, takeOver } from "./opening.js";
import { setUpOverview } from "./overview.js";
import { setUpPicking } from "./picking.js";
import { setUpPlayer } from "./player.js";
import { setUpPresses } from "./presses.js";
import { setUpProposals } from "./proposals.js";
import { setUpRecovery } from "./recovery.js";
import { setUpRepairs } from "./repairs.js";
import { setUpHelp, setUpShortcuts } from "./shortcuts.js";
import { setUpSources } from "./sources.js";
import { setUpStepList } from "./step-list.js";
import { session } from "./store.js";
import { setUpTasks } from "./tasks.js";
import { setUpToolbar } from "./toolbar.js";
import { fit } from "./view.js";

const PARTS = [
  setUpSources,
  setUpMethod,
  setUpCleaning,
  setUpStepList,
  setUpInspection,
  setUpRepairs,
  setUpProposals,
  setUpPicking,
  setUpLabels,
  setUpExports,
  setUpPlayer,
  setUpToolbar,
  setUpShortcuts,
  setUpTasks,
  setUpOverview,
  setUpEditor,
  setUpRecovery,
];

attempt(async () => {
  const { work: open, ...constants } = /** @type {Start} */ (await get("start"));
  Object.assign(session, constants, open);
  setUpPresses();
  setUpOpening();
  setUpHelp();
  if (open) showProject();
  else showWelcome();
  takeOver();
});

function showProject() {
  document.body.classList.add("open");
  document.title = `${session.name} · unbraid studio`;
  byId("title", "span").textContent =
    `${session.name} · ${session.rate / 1000} kHz · ${session.channels} ch`;
  byId("question", "h2").textContent = `What do you want to do with ${session.name}?`;
  for (const note of session.status.notes) tell(note);
  fit();
  synchronise();
  for (const setUp of PARTS) setUp();
}
