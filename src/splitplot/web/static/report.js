// Runs a task, and draws its result as the pieces arrive.

import { button, copyable, fill, folded, h } from "./dom.js";
import { cancelled, placeRefusal, refusal } from "./messages.js";
import { fetchPlots, picturesIn } from "./plots.js";
import { partsOf } from "./report_part.js";
import { run, stop } from "./server.js";
import { canGoBack } from "./trail.js";

const last = new Map(); // each slot's latest drawing, which stays, dimmed, until the next is ready

// The fold of checks and details holds some tables unasked. One that is then asked for moves out of it, and so is new.
const keyOf = (table) => `${table.dataset.title} ${Boolean(table.closest(".checks"))}`;
const tablesIn = (element) => [...(element?.querySelectorAll(".table") ?? [])];

// A table that was asked for may be far below, or folded away.
function showNew(element, before) {
  const fresh = tablesIn(element).find((table) => !before.includes(keyOf(table)));
  for (let fold = fresh?.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  fresh?.scrollIntoView({ block: "start" });
}

function resultOf({ title, parts }, { command, python }, view) {
  const code = [copyable("Command", command), copyable("Python", python), view.advice && h("small", null, view.advice)];
  return h("div", null,
    h("div.spread", null, h("h2", null, title), view.top?.()),
    partsOf(parts, view),
    folded(`repeat-${view.slot}`, "The command, or Python, that repeats this", false, code));
}

function noResult(why, beside) {
  const pointer = h("p", null, "There is no result with these choices. The message beside them says why.");
  return h("div.empty", null,
    placeRefusal(why, beside) ? pointer : refusal(why),
    canGoBack() && button("← Undo the last change", () => history.back(), { id: "undo" }));
}

// Gives an element, which the task's result fills. The `settings` are:
//   beside       the control for a refusal that names none
//   told         a function that also gets each event
//   answers      the kinds of table that answer the question, the most wanted first. One goes above the findings.
//   top          a function that gives what stands beside the title
//   figureTools  a function that gives what stands below a plot
//   advice       words on running the command
//   seeksNew     whether to scroll to a table that the result before did not have
export function reportOf(slot, what, request, settings) {
  const view = { slot, answers: [], ...settings };
  const element = h("div.report.stale", { id: `report-${slot}`, tabindex: -1 }, last.get(slot));
  const replace = (content) => fill(element, content).classList.remove("stale");
  let repeat = {};
  const show = (event) => {
    view.told?.(event);
    if (event.command) repeat = event;
    if (event.result) {
      const before = tablesIn(last.get(slot)).map(keyOf);
      const pictures = picturesIn(element);
      last.set(slot, resultOf(event.result, repeat, view));
      replace(last.get(slot));
      fetchPlots(slot, request, element, pictures);
      // After the view has put the scrolling back.
      if (view.seeksNew && before.length) setTimeout(() => showNew(element, before));
    }
    if (event.refusal || event.cancelled) {
      last.delete(slot);
      replace(event.cancelled ? cancelled() : noResult(event.refusal, view.beside));
    }
  };
  // Once the view is on the page, so that a refusal can find its control.
  queueMicrotask(() => run(slot, what, request, show));
  return element;
}

export function forget(...slots) {
  for (const slot of slots) {
    last.delete(slot);
    stop(slot);
  }
}
