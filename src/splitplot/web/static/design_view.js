// Step 2: questions about how the experiment was done, beside a drawing of the layout that each one means.

import { formulaField, ticks } from "./controls.js";
import { button, fill, folded, h, primary, setup } from "./dom.js";
import { cancelled, message, offersIn, placeRefusal, refusal, useActions } from "./messages.js";
import { run } from "./server.js";
import { sketch } from "./sketch.js";
import { change, joined, listed, read, state, withValue } from "./state.js";

const FIRST = ["wide-table", "unreplicated", "unusable-column", "no-response", "no-layout"]; // notes to read before answering
let latest = {}; // the columns' roles as they were last seen, so that the ticks need not wait

function roles({ columns, response, treatments }) {
  const pairs = (wanted) => columns.filter(wanted).map(({ name }) => [name, name]);
  const chosen = { response, treatment: treatments }, other = { response: "treatment", treatment: "response" };
  const set = (name) => (values) => {
    const rest = chosen[other[name]].filter((own) => !values.includes(own));
    change({ picks: withValue(withValue({}, name, values), other[name], rest), asked: 0, draft: null });
  };
  return [
    ticks("response", "What did you measure?", pairs(() => true), response, set("response")),
    ticks("treatment", "What are you comparing?", pairs(({ name }) => !response.includes(name)), treatments, set("treatment"),
      "The treatments, such as varieties or doses; not blocks, plots or animals."),
    !Object.keys(state().picks).length && h("small", null, h("strong", null, "These ticks are guesses. Check them first.")),
  ];
}

function drawing(formula) {
  const element = h("figure.layout", { id: "drawing" }), { upload, reading } = state();
  const told = (event) => {
    if (event.sketch) fill(element, sketch(event.sketch, event.words), h("figcaption", null, `${event.words}.`));
    if (event.refusal) placeRefusal(event.refusal, "formula");
  };
  if (formula) queueMicrotask(() => run("sketch", "Drawing the layout", { task: "sketch", upload, formula, options: reading }, told));
  return element;
}

// `needed` are the options without which these data cannot be analysed.
function question(layouts, needed = {}) {
  const { asked, draft } = state(), layout = layouts[asked], formula = draft ?? layout?.formula;
  const accept = () => change({ formula: state().draft ?? formula, tab: "results", changed: null, options: { analyze: needed, effects: {} }, task: "analyze" });
  const ask = (at) => () => change({ asked: at, draft: null });
  let card;
  if (draft) {
    card = [h("h2", null, "Is this your layout?"), h("p", null, "The drawing shows the formula as you wrote it."),
      h("div.buttons", null, primary("Yes, analyse it", accept, { id: "yes" }), button("Back to the questions", ask(0), { id: "no" }))];
  } else if (layout) {
    card = [h("p.count", null, `Question ${asked + 1} of up to ${layouts.length}`), h("h2", { id: "question", "aria-live": "polite" }, layout.question),
      h("p", null, layout.description),
      h("div.buttons", null, primary("Yes, that is how it was done", accept, { id: "yes" }), button("No", ask(asked + 1), { id: "no" }))];
  } else {
    card = [h("h2", null, layouts.length ? "None of these, then" : "No layout was found"),
      h("p", null, "Check what is ticked as measured and compared. If a block, plot or animal has no column, add one to your table. Or write the formula below."),
      layouts.length > 0 && button("Ask again from the start", ask(0), { id: "no" })];
  }
  const all = layouts.map((own, at) => h("li", null, h("button.inline", { type: "button", onclick: ask(at), "aria-current": at === asked && "true" }, own.description)));
  return h("div.asking", null,
    h("section.panel.question", null, card),
    drawing(formula),
    h("div", null,
      formulaField(formula, (value) => change({ draft: value || null }), "Written for you from your answers. You can change it."),
      all.length > 1 && folded("layouts", "All the layouts that these data allow", false, h("ol", null, all))));
}

function offered(name, value) {
  const { picks } = state();
  if (name === "formula") return change({ draft: value });
  if (name in setup.forms.suggest) return change({ picks: { ...picks, [name]: joined(latest.roles?.[name === "treatment" ? "treatments" : name], value) }, asked: 0, draft: null });
  if (name in setup.forms.reading) change(value == null ? { tab: "data" } : read(name, value));
}

export function designView() {
  const { upload, reading, picks } = state(), key = JSON.stringify([upload.id, reading]), body = h("div");
  if (latest.key !== key) latest = { key };
  const picked = (own) => roles({ ...own, response: listed(picks.response ?? own.response), treatments: listed(picks.treatment ?? own.treatments) });
  const side = h("aside", { "aria-label": "The columns" }, latest.roles && picked(latest.roles));
  useActions(["suggest", "reading"], offered);
  const told = (event) => {
    if (event.suggested) {
      const { notes, layouts } = (latest.roles = event.suggested), family = notes.find(({ code }) => code === "family");
      // The ticks show the guesses, and Yes sets the family.
      const rest = notes.filter(({ code }) => !["guessed-roles", "family"].includes(code)), isFirst = ({ code }) => FIRST.includes(code);
      const drawn = (own) => own.map((note) => h(note.code === "unreplicated" ? "div.warning" : "div.note", null, message(note.message)));
      fill(side, roles(event.suggested));
      fill(body, drawn(rest.filter(isFirst)), question(layouts, Object.fromEntries(offersIn(family?.message ?? ""))), drawn(rest.filter((note) => !isFirst(note))));
    }
    if (event.cancelled) fill(body, cancelled());
    if (event.refusal) {
      const again = Object.keys(picks).length > 0 && button("Tick the columns afresh", () => change({ picks: {}, asked: 0 }));
      fill(body, refusal(event.refusal), again, question([]));
    }
  };
  queueMicrotask(() => run("suggest", "Looking at the columns", { task: "suggest", upload, options: { ...reading, ...picks } }, told));
  const why = "The data cannot show how the treatments were given out, and the right analysis depends on it. Only you know.";
  return h("div.columns", null, side, h("div", null, h("h1", null, "How was it done?"), h("p.lead", null, why), body));
}
