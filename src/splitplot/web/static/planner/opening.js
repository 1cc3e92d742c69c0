// Takes a file that is dropped on the planner: a saved plan, a field book, or a list of people.

import { uploaded } from "../controls.js";
import { open } from "../data_view.js";
import { button, fill, h, setup } from "../dom.js";
import { refusal } from "../messages.js";
import { post } from "../server.js";
import { change, state, together } from "../state.js";
import { begin, set } from "./answers.js";

export const analyse = (upload) => open(Promise.resolve({ upload }));

function useAsList(upload) {
  together(() => {
    if (!state().plan) begin(setup.planner.starts.find(({ answers }) => answers.layout === "roster").answers);
    set(["answers", "layout"], "roster");
    set(["answers", "roster"], upload);
  });
}

function tell(...content) {
  fill(document.getElementById("plan-opening"), content);
  scrollTo(0, 0);
}

async function openUpload(upload) {
  const { plan, no_plan: why } = await (await post("restore", { upload })).json();
  if (plan) return change({ plan: { ...plan, dropped: upload } });
  if (state().plan?.answers.layout === "roster" && !state().plan.answers.roster) return useAsList(upload);
  tell(h("div.note", { role: "status" }, h("p", null, why),
    h("div.buttons", null,
      button("Use it as my list of people", () => useAsList(upload)),
      button("Analyse it", () => analyse(upload)))));
}

// It says why, if the upload is no book that can be continued.
export async function followUp(upload) {
  try {
    const { plan, no_plan: why } = await (await post("restore", { upload, follow_up: true })).json();
    if (plan) change({ plan: { ...plan, dropped: upload } });
    else tell(refusal(why));
  } catch (error) {
    tell(refusal(error.message));
  }
}

export async function openInPlanner(file, use = openUpload) {
  let opened;
  try {
    opened = await uploaded(file);
    // A saved plan or a saved analysis says for itself where it belongs.
    await (opened.plan || opened.task ? open(Promise.resolve(opened)) : use(opened.upload));
  } catch (error) {
    tell(refusal(error.message), opened?.upload && button("Analyse it", () => analyse(opened.upload)));
  }
}

function picker(id, words, use) {
  // Emptied, so that the same file can be chosen again.
  const onchange = ({ target }) =>
    target.files[0] && openInPlanner(target.files[0], use).then(() => (target.value = ""));
  const input = h("input", { type: "file", id, onchange });
  return h("label.picker", null, input, h("span", null, words));
}

export const planPicker = () => picker("plan-file", "Open a saved plan or a field book");
export const followUpPicker = () => picker("follow-up-file", "Add runs to a filled book", followUp);
