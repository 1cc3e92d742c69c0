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

export async function openInPlanner(file) {
  let opened;
  try {
    opened = await uploaded(file);
    // A saved plan or a saved analysis says for itself where it belongs.
    await (opened.plan || opened.task ? open(Promise.resolve(opened)) : openUpload(opened.upload));
  } catch (error) {
    tell(refusal(error.message), opened?.upload && button("Analyse it", () => analyse(opened.upload)));
  }
}

export function planPicker() {
  // Emptied, so that the same file can be chosen again.
  const onchange = ({ target }) => target.files[0] && openInPlanner(target.files[0]).then(() => (target.value = ""));
  const input = h("input", { type: "file", id: "plan-file", onchange });
  return h("label.picker", null, input, h("span", null, "Open a saved plan or a field book"));
}
