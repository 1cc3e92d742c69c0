// Step 2: questions about how the experiment was done, beside a drawing of the layout that each one means.

import { control, formulaField, ticks } from "./controls.js";
import { button, fill, folded, h, primary, setup } from "./dom.js";
import { cancelled, message, offersIn, placeRefusal, refusal, useActions } from "./messages.js";
import { run } from "./server.js";
import { sketch } from "./sketch.js";
import { change, joined, listed, read, readAlso, state, withValue } from "./state.js";

const FIRST = ["unreplicated", "bad-cell", "unusable-column", "no-response", "no-treatment", "no-layout"]; // notes to read before answering
// Notes that are asked before all else, since every layout depends on how the table is read.
const READINGS = {
  "fill-down": { about: "Printed tables often give a label only on the first row of its group.", yes: "Yes, repeat the labels", no: "No, they are unknown", ids: ["fill", "leave"] },
  "wide-table": { about: "If so, they are stacked into one column, and analysed together.", yes: "Yes, use them together", no: "No, they are different things", ids: ["stack", "apart"] },
};
let latest = {}; // the columns' roles as they were last seen, so that the ticks need not wait

function taken(columns) {
  const item = ({ name, role }) => h("li", null, `${name}: `, h("strong", null, role === "other" ? "not used" : role));
  return folded("taken", "What each column is taken for", true, h("ul.answers", { id: "taken" }, columns.map(item)),
    control("reading", "role", state().reading.role, (value) => change({ ...read("role", value), draft: null })));
}

function roles({ columns, response, treatments }) {
  const pairs = (wanted) => columns.filter(wanted).map(({ name }) => [name, name]);
  const chosen = { response, treatment: treatments }, other = { response: "treatment", treatment: "response" };
  const set = (name) => (values) => {
    const rest = chosen[other[name]].filter((column) => !values.includes(column));
    change({ picks: withValue(withValue({}, name, values), other[name], rest), answers: {}, draft: null });
  };
  return [
    ticks("response", "What did you measure?", pairs(() => true), response, set("response")),
    ticks("treatment", "What are you comparing?", pairs(({ name }) => !response.includes(name)), treatments, set("treatment"),
      "The treatments, such as varieties or doses; not blocks, plots or animals."),
    !Object.keys(state().picks).length && h("small", null, h("strong", null, "These ticks are guesses. Check them first.")),
    taken(columns),
  ];
}

function drawing(formula, needed) {
  const element = h("figure.layout", { id: "drawing" }), { upload, reading } = state();
  const told = (event) => {
    if (event.sketch) fill(element, sketch(event.sketch, event.words), h("figcaption", null, `${event.words}.`));
    if (event.refusal) placeRefusal(event.refusal, "formula");
  };
  if (formula) queueMicrotask(() => run("sketch", "Drawing the layout", { task: "sketch", upload, formula, options: { ...reading, ...needed } }, told));
  return element;
}

const answer = (asked, isYes) => () => change({ answers: { ...state().answers, [asked]: isYes }, draft: null });
const afresh = () => change({ answers: {}, draft: null });

// The layout on show is the likeliest that no answer rules out, and the question is its first that is still open.
// `needed` are the options without which the response cannot be analysed.
function question(layouts, needed = {}, response = []) {
  const { answers, draft } = state(), possible = layouts.filter(({ questions }) => questions.every((clause) => answers[clause] !== false));
  const agreed = ({ questions }) => questions.filter((clause) => answers[clause]).length;
  const layout = possible.reduce((best, candidate) => (agreed(candidate) > agreed(best) ? candidate : best), possible[0]), formula = draft ?? layout?.formula;
  const optionsFor = (text) => (response.some((name) => text?.split("~")[0].includes(name)) ? needed : {});
  const accept = () => {
    const chosen = state().draft ?? formula;
    if (chosen === state().formula) return change({ tab: "results" }); // the choices that were made for it still hold
    change({ formula: chosen, tab: "results", changed: null, options: { analyze: optionsFor(chosen), effects: {} }, task: "analyze" });
  };
  const [asked, ...later] = layout?.questions.filter((clause) => !answers[clause]) ?? [];
  let card;
  if (draft || (layout && !asked)) {
    const about = layouts.find((candidate) => candidate.formula === formula)?.description ?? "The drawing shows the formula as you wrote it.";
    card = [h("h2", { id: "question" }, "Is this your layout?"), h("p", null, about),
      h("div.buttons", null, primary("Yes, analyse it", accept, { id: "yes" }), button("Start the questions again", afresh, { id: "no" }))];
  } else if (layout) {
    card = [h("p.count", null, `Question ${Object.keys(answers).length + 1}`), h("h2", { id: "question", "aria-live": "polite" }, asked),
      h("p", null, later.length ? "The likeliest layout so far is drawn here." : layout.description),
      h("div.buttons", null, later.length ? primary("Yes", answer(asked, true), { id: "yes" }) : primary("Yes, analyse it", accept, { id: "yes" }), button("No", answer(asked, false), { id: "no" }))];
  } else {
    card = [h("h2", { id: "question" }, layouts.length ? "None of these, then" : "No layout was found"),
      h("p", null, "Check what is ticked as measured and compared. If a block, plot or animal has no column, add one to your table. Or write the formula below."),
      layouts.length > 0 && button("Start the questions again", afresh, { id: "no" })];
  }
  const given = Object.entries(answers).map(([clause, isYes]) => h("li", null, clause, " ", h("strong", null, isYes ? "Yes" : "No")));
  const all = layouts.map((candidate) => h("li", null, h("button.inline", { type: "button", onclick: () => change({ draft: candidate.formula }), "aria-current": candidate.formula === formula && "true" }, candidate.description)));
  return h("div.asking", null,
    h("section.panel.question", null, card),
    drawing(formula, optionsFor(formula)),
    h("div", null,
      formulaField(formula, (value) => change({ draft: value || null }), "Written for you from your answers. You can change it."),
      given.length > 0 && folded("answers", "Your answers", true, h("ul.answers", null, given)),
      all.length > 1 && folded("layouts", "All the layouts that these data allow", false, h("ol", null, all))));
}

// A question on how to read the table, with a Yes for each way that its note offers.
function readingQuestion(note, asked) {
  if (!asked || asked in state().answers || state().draft) return null;
  const { about, yes, no, ids } = READINGS[note.code], offers = offersIn(note.message);
  const accept = ([name, value], at) => {
    const words = offers.length > 1 ? `Yes, one for each ${value.split("=")[0]}` : yes;
    return primary(words, () => change(read(name, value === true || [value].flat())), { id: ids[0] + (at || "") });
  };
  return h("section.panel.question.alone", null, h("h2", { id: "question" }, asked), h("p", null, about),
    h("div.buttons", null, offers.map(accept), button(no, answer(asked, false), { id: ids[1] })));
}

function offered(name, value) {
  const { picks } = state();
  if (name === "formula") return change({ draft: value });
  if (name in setup.forms.suggest) return change({ picks: { ...picks, [name]: joined(latest.roles?.[name === "treatment" ? "treatments" : name], value) }, answers: {}, draft: null });
  if (name in setup.forms.reading) change(value == null ? { tab: "data" } : readAlso(name, value, setup.forms));
}

export function designView() {
  const { upload, reading, picks } = state(), key = JSON.stringify([upload.id, reading]), body = h("div");
  if (latest.key !== key) latest = { key };
  const picked = (guessed) => roles({ ...guessed, response: listed(picks.response ?? guessed.response), treatments: listed(picks.treatment ?? guessed.treatments) });
  const side = h("aside", { "aria-label": "The columns" }, latest.roles && picked(latest.roles));
  useActions(["suggest", "reading"], offered);
  const told = (event) => {
    if (event.suggested) {
      const { notes, layouts, response, questions } = (latest.roles = event.suggested), family = notes.find(({ code }) => code === "family");
      // The ticks show the guesses, and Yes sets the family.
      const rest = notes.filter(({ code }) => !["guessed-roles", "family", ...Object.keys(READINGS)].includes(code)), isFirst = ({ code }) => FIRST.includes(code);
      const drawn = (chosen) => chosen.map((note) => h(note.code === "unreplicated" ? "div.warning" : "div.note", null, message(note.message)));
      fill(side, roles(event.suggested));
      const asking = () => [drawn(rest.filter(isFirst)), question(layouts, Object.fromEntries(offersIn(family?.message ?? "")), response), drawn(rest.filter((note) => !isFirst(note)))];
      const first = Object.keys(READINGS).map((wanted) => readingQuestion(notes.find(({ code }) => code === wanted), questions[wanted])).find(Boolean);
      fill(body, first ? [drawn(rest.filter(({ code }) => code === "bad-cell")), first] : asking());
    }
    if (event.cancelled) fill(body, cancelled());
    if (event.refusal) {
      const again = Object.keys(picks).length > 0 && button("Tick the columns afresh", () => change({ picks: {}, answers: {} }));
      fill(body, refusal(event.refusal), again, question([]));
    }
  };
  queueMicrotask(() => run("suggest", "Looking at the columns", { task: "suggest", upload, options: { ...reading, ...picks } }, told));
  const why = "The data cannot show how the treatments were given out, and the right analysis depends on it. Only you know.";
  return h("div.columns", null, side, h("div", null, h("h1", null, "How was it done?"), h("p.lead", null, why), body));
}
