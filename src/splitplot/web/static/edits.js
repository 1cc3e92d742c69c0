// Asks the server to make a change to the data, and lists the changes that have been made, each with its undo.

import { button, fill, h } from "./dom.js";
import { refusal } from "./messages.js";
import { post, Refusal } from "./server.js";
import { change, listed, state, withValue } from "./state.js";

// Says why the last change was refused, or what else it did.
export const notice = h("div", { id: "edit-notice" });

// Changes are made one at a time, since each is added to the list that the one before it left.
let latest = Promise.resolve();
let justMade = new Map(); // what each change did, until the table has been read again

// It is not run as a task that can be stopped: a value that is typed just before a click on Next must still arrive.
async function answerTo(wanted) {
  const { upload, reading, options, task } = state();
  const grid = { ...wanted, choices: options[task] }; // those that name a level follow it to a new name
  const response = await post("run", { task: "edit", upload, options: reading, grid });
  const lines = (await response.text()).trim().split("\n");
  const answer = Object.assign({}, ...lines.map((line) => JSON.parse(line)));
  if (answer.refusal) throw new Refusal(answer.refusal);
  return answer;
}

async function make(wanted) {
  const uploadId = state().upload?.id;
  try {
    const { options, dropped, changes, choices = {} } = await answerTo(wanted);
    if (state().upload?.id !== uploadId) return false;
    justMade = new Map(changes?.map((sentence, at) => [options.edit[at], sentence]));
    let reading = state().reading;
    for (const [name, value] of Object.entries(options)) reading = withValue(reading, name, value);
    const lost = `This no longer fits the table, and was taken out. ${dropped.join("; ")}`;
    fill(notice, dropped.length > 0 && h("div.note", { role: "status" }, h("p", null, lost)));
    const { task, options: byTask } = state();
    const values = Object.entries(choices).reduce((all, [name, value]) => withValue(all, name, value), byTask[task]);
    change({ reading, options: { ...byTask, [task]: values } });
    return true;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    fill(notice, refusal(`Nothing was changed. ${error.message}`));
    change({ tab: "data" });
    notice.scrollIntoView({ block: "nearest" });
    return false;
  }
}

// Resolves to whether it was made. web/editing.py has the kinds of change.
export function makeChange(wanted) {
  const made = latest.then(() => make(wanted));
  latest = made.catch(() => {});
  return made;
}

// `sentences` is a map from each change to what it did. One that has never fitted the table is shown as it is.
export function changeList(sentences) {
  const edits = listed(state().reading.edit);
  if (!edits.length) return null;
  const item = (edit, at) => {
    const words = sentences.get(edit) ?? justMade.get(edit) ?? edit;
    const undo = () => makeChange({ kind: "undo", edit });
    const attributes = { id: `undo-${at}`, "aria-label": `Undo: ${words}` };
    return h("li", null, button("Undo", undo, attributes), words);
  };
  const undoAll = button("Undo all", () => makeChange({ kind: "undo_all" }), { id: "undo-all" });
  return h("section.changes", { "aria-label": "Your changes" },
    h("div.spread", null, h("h2", null, "Your changes"), edits.length > 1 && undoAll),
    h("ol", null, edits.map(item)),
    h("small", null, "Your file is not altered. Every report lists these."));
}
