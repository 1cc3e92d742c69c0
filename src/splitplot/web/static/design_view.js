// Step 2: questions about how the experiment was done, beside a drawing of the layout that each one means.
// Once there is a model, this step shows it, and asks again only when told to.

import { asking } from "./asking.js";
import { columnRoles } from "./column_descriptions.js";
import { formulaField, ticks } from "./controls.js";
import { button, fill, folded, h, primary } from "./dom.js";
import { cancelled, message, offersIn, refusal } from "./messages.js";
import { CHOOSE_ROWS, changeModel, describingRequest, isAsking, modelPart, modelRequest } from "./model.js";
import { run } from "./server.js";
import { sketch } from "./sketch.js";
import { change, listed, read, state, withValue } from "./state.js";

// Notes to read before answering.
const WARNINGS = ["misspelt-label", "unreplicated"];
const OF_CELLS = ["misspelt-label", "bad-cell"];
const FIRST = [
  ...WARNINGS, "bad-cell", "unusable-column", "unused-columns", "no-response", "no-treatment", "no-layout",
];
// Notes that are asked before all else, since every layout depends on how the table is read.
const READINGS = {
  "fill-down": {
    about: "Printed tables often give a label only on the first row of its group.",
    yes: "Yes, repeat the labels",
    no: "No, they are unknown",
    ids: ["fill", "leave"],
  },
  "wide-table": {
    about: "If so, they are stacked into one column, and analysed together.",
    yes: "Yes, use them together",
    no: "No, they are different things",
    ids: ["stack", "apart"],
  },
};
// The controls of this step and the next say the same as these notes.
const UNSHOWN = ["guessed-roles", "family", "possible-treatment", ...Object.keys(READINGS)];
let latest = {}; // the columns' roles as they were last seen, so that the ticks need not wait

// The model stays in use until another layout is accepted.
const askingAgain = (formula) => ({ formula, earlier: formula, answers: {}, draft: null });

function columnTicks(names, chosen, more = {}) {
  const pairs = (wanted) => wanted.map((name) => [name, name]);
  const set = (pick, other) => (picked) => {
    const rest = chosen[other].filter((name) => !picked.includes(name));
    change({ picks: withValue(withValue({}, pick, picked), other, rest), answers: {}, draft: null, ...more });
  };
  const others = names.filter((name) => !chosen.response.includes(name));
  const about = "The treatments, such as varieties or doses; not blocks, plots or animals.";
  return [
    ticks("response", "What did you measure?", pairs(names), chosen.response, set("response", "treatment")),
    ticks("treatment", "What are you comparing?", pairs(others), chosen.treatment, set("treatment", "response"), about),
  ];
}

function suggestedTicks({ columns, response, treatments }) {
  const { picks } = state();
  const chosen = { response: listed(picks.response ?? response), treatment: listed(picks.treatment ?? treatments) };
  return [
    columnTicks(columns.map(({ name }) => name), chosen),
    !Object.keys(picks).length && h("small", null, h("strong", null, "These ticks are guesses. Check them first.")),
  ];
}

// The drawing and the formula of the model after these changes. Its refusal stands in the drawing's place.
function drawingAndFormula(changes, formula, setFormula, help) {
  const drawing = h("figure.layout", { id: "drawing" });
  const field = h("div", null, formulaField(formula, setFormula, help));
  const doubts = h("div");
  const told = (event) => {
    if (event.doubts) fill(doubts, event.doubts.map((text) => h("div.warning", null, message(text))));
    if (event.sketch) fill(drawing, sketch(event.sketch, event.words), h("figcaption", null, `${event.words}.`));
    if (event.refusal) fill(drawing, refusal(event.refusal));
  };
  const draw = (changed) => {
    // The layout is drawn as a model would see it, and for yes or no a model needs the family.
    const needed = state().task === "effects" && changed.described.model?.is_of_labels && { family: "binomial" };
    const request = describingRequest("sketch", CHOOSE_ROWS, { ...changed.options, ...needed });
    const text = changed.formula ?? request.formula;
    if (text && text !== formula) fill(field, formulaField(text, setFormula, help));
    run("sketch", "Drawing the layout", { ...request, formula: text }, told);
  };
  const toldOfChanges = (event) => (event.described ? draw(event) : told(event));
  if (changes) queueMicrotask(() => run("layout", "Drawing the layout", modelRequest("model", changes), toldOfChanges));
  return [drawing, folded("design-formula", "The formula", !changes, field), doubts];
}

function modelCard({ model }) {
  const ticked = (terms) => terms.filter((term) => term.is_in).map(({ words }) => words);
  const facts = !model ? [] : [
    ["Response", model.response_words.join("; ") || "every measurement"],
    ["Terms", ticked(model.terms).join("; ") || "none"],
    ["Adjusted for", ticked(model.covariates).join("; ")],
    ["Covariance", model.covariance],
  ];
  const lines = facts.filter(([, words]) => words)
    .map(([label, words]) => [h("dt", null, label), h("dd", null, words)]);
  const again = () => {
    const picks = withValue(state().picks, "response", model?.response_columns);
    change({ ...askingAgain(state().formula ?? model.formula), picks });
  };
  return [
    h("h2", { id: "question" }, "The model in use"),
    h("dl.model-in-use", null, lines),
    h("div.buttons", null,
      primary("Keep it: to the results →", () => change({ tab: "results" }), { id: "yes" }),
      (model || state().formula) && button("Answer the questions again", again, { id: "no" })),
  ];
}

function modelInUse() {
  const use = (typed) => typed && change({ formula: typed, changed: "formula" });
  const [drawing, formula, doubts] = drawingAndFormula([], state().formula, use, "You can change it.");
  const side = modelPart("div", ({ columns, model }) => {
    const chosen = model && { response: model.response_columns, treatment: model.treatments };
    return model && columnTicks(columns.map(({ name }) => name), chosen, askingAgain(model.formula));
  });
  const card = modelPart("section.panel.question", modelCard);
  return [side, [doubts, h("div.asking", null, card, drawing, h("div", null, formula))]];
}

const answer = (asked, isYes) => () => change({ answers: { ...state().answers, [asked]: isYes }, draft: null });
const afresh = () => change({ answers: {}, draft: null });

// The likeliest of those that no answer rules out.
function likeliest(layouts) {
  const { answers } = state();
  const possible = layouts.filter(({ questions }) => questions.every((clause) => answers[clause] !== false));
  const agreed = ({ questions }) => questions.filter((clause) => answers[clause]).length;
  return possible.reduce((best, layout) => (agreed(layout) > agreed(best) ? layout : best), possible[0]);
}

// A suggested layout takes over the choices that were made for the model before it. A typed one is used to the letter.
function changeTo(formula, layouts) {
  return { kind: layouts.some((layout) => layout.formula === formula) ? "layout" : "typed", formula };
}

function accept(shown, layouts) {
  const chosen = state().draft ?? shown; // the click may itself have ended the typing
  const before = state().formula ?? state().earlier;
  changeModel(changeTo(chosen, layouts), null, ({ formula }) => (
    { formula: formula ?? before, accepted: chosen, earlier: null, draft: null, tab: "results" }
  ));
}

// The question is the first of the layout's that is still open.
function questionCard(layouts, layout, formula) {
  const { answers, draft } = state();
  const [asked, ...later] = layout?.questions.filter((clause) => !answers[clause]) ?? [];
  const analyse = primary("Yes, analyse it", () => accept(formula, layouts), { id: "yes" });
  const restart = button("Start the questions again", afresh, { id: "no" });
  if (draft || (layout && !asked)) {
    const meant = draft ? layouts.filter((each) => each.formula === formula) : [layout];
    const about = meant.map(({ description }) => description).join(" Or, with the same model: ");
    return [
      h("h2", { id: "question" }, "Is this your layout?"),
      h("p", null, about || "The drawing shows the model as it now stands."),
      h("div.buttons", null, analyse, restart),
    ];
  }
  if (layout) {
    const yes = later.length ? primary("Yes", answer(asked, true), { id: "yes" }) : analyse;
    return [
      h("p.count", null, `Question ${Object.keys(answers).length + 1}`),
      h("h2", { id: "question", "aria-live": "polite" }, asked),
      h("p", null, later.length ? "The likeliest layout so far is drawn here." : layout.description),
      h("div.buttons", null, yes, button("No", answer(asked, false), { id: "no" })),
    ];
  }
  return [
    h("h2", { id: "question" }, layouts.length ? "None of these, then" : "No layout was found"),
    h("p", null, "Check what is ticked as measured and compared, and what each column is. ",
      "If a block, plot or animal has no column, add one to your table."),
    layouts.length > 0 && restart,
  ];
}

function questions(layouts) {
  const { answers, draft, earlier } = state();
  const layout = likeliest(layouts);
  const formula = draft ?? layout?.formula;
  const help = "Written for you from your answers. You can change it.";
  const setDraft = (typed) => change({ draft: typed || null });
  const [drawing, field] = drawingAndFormula(formula && [changeTo(formula, layouts)], formula, setDraft, help);
  const given = Object.entries(answers).map(([clause, isYes]) =>
    h("li", null, clause, " ", h("strong", null, isYes ? "Yes" : "No")));
  const all = layouts.map((each) => {
    const isCurrent = draft ? each.formula === draft : each === layout;
    const attributes = { type: "button", "aria-current": isCurrent && "true" };
    const onclick = () => setDraft(each.formula);
    return h("li", null, h("button.inline", { ...attributes, onclick }, each.description));
  });
  const keep = () => change({ formula: earlier, earlier: null, draft: null });
  return h("div.asking", null,
    h("section.panel.question", null, questionCard(layouts, layout, formula)),
    drawing,
    h("div", null,
      given.length > 0 && folded("answers", "Your answers", true, h("ul.answers", null, given)),
      all.length > 1 && folded("layouts", "All the layouts that these data allow", false, h("ol", null, all)),
      field,
      earlier && button("Keep the model as it was", keep, { id: "keep-model" })));
}

// A question on how to read the table, with a Yes for each way that its note offers.
function readingQuestion(note, asked) {
  if (!asked || asked in state().answers || state().draft) return null;
  const { about, yes, no, ids } = READINGS[note.code];
  const offers = offersIn(note.message);
  const accepting = ([name, value], at) => {
    const words = offers.length > 1 ? `Yes, one for each ${value.split("=")[0]}` : yes;
    return primary(words, () => change(read(name, value === true || [value].flat())), { id: ids[0] + (at || "") });
  };
  return h("section.panel.question.alone", null,
    h("h2", { id: "question" }, asked),
    h("p", null, about),
    h("div.buttons", null, offers.map(accepting), button(no, answer(asked, false), { id: ids[1] })));
}

// A column that would otherwise leave the comparisons on a guess.
function treatmentQuestion(note, asked) {
  if (!asked || asked in state().answers || state().draft) return null;
  const comparing = ([, treatment], at) => {
    const compare = () => change({ picks: { ...state().picks, treatment }, answers: {} });
    return primary(`Yes, compare ${treatment.at(-1)} too`, compare, { id: `compare-${at}` });
  };
  const no = button("No, it names blocks or other units", answer(asked, false), { id: "as-unit" });
  return h("section.panel.question.alone", null,
    h("h2", { id: "question" }, asked),
    h("p", null, "The data do not show whether it is a treatment. Unless you say so, it gets no test and no means."),
    h("div.buttons", null, offersIn(note.message).map(comparing), no));
}

function whyAskedAgain() {
  const names = new Intl.ListFormat("en-GB").format(asking().returned ?? []);
  const words = `The rows now differ in ${names}, which the model lacks. Your answers decide where that belongs.`;
  return names && h("p.prompt", { role: "status" }, words);
}

function suggestions({ notes, layouts, questions: asked }) {
  const shown = notes.filter(({ code }) => !UNSHOWN.includes(code));
  const drawn = (isWanted) => shown.filter(({ code }) => isWanted(code)).map((note) =>
    h(WARNINGS.includes(note.code) ? "div.warning" : "div.note", null, message(note.message)));
  const on = (ask) => (wanted) => ask(notes.find(({ code }) => code === wanted), asked[wanted]);
  const first = Object.keys(READINGS).map(on(readingQuestion)).find(Boolean) ??
    on(treatmentQuestion)("possible-treatment");
  if (first) return [drawn((code) => OF_CELLS.includes(code)), first];
  return [drawn((code) => FIRST.includes(code)), questions(layouts), drawn((code) => !FIRST.includes(code))];
}

function layoutInQuestion() {
  const { upload, reading, picks } = state();
  const { where } = state().options[state().task];
  const key = JSON.stringify([upload.id, reading, where]);
  if (latest.key !== key) latest = { key };
  const side = h("div", null, latest.roles && suggestedTicks(latest.roles));
  const body = h("div");
  const told = (event) => {
    if (event.suggested) {
      latest.roles = event.suggested;
      fill(side, suggestedTicks(event.suggested));
      fill(body, suggestions(event.suggested));
    }
    if (event.cancelled) fill(body, cancelled());
    if (event.refusal) {
      const again = button("Tick the columns afresh", () => change({ picks: {}, answers: {} }));
      fill(body, refusal(event.refusal), Object.keys(picks).length > 0 && again, questions([]));
    }
  };
  const request = { task: "suggest", upload, options: withValue({ ...reading, ...picks }, "where", where) };
  queueMicrotask(() => run("suggest", "Looking at the columns", request, told));
  return [side, [whyAskedAgain(), body]];
}

export function designView() {
  const [side, body] = isAsking() ? layoutInQuestion() : modelInUse();
  const why = "The data cannot show how the treatments were given out, and the right analysis depends on it. " +
    "Only you know.";
  return h("div.columns", null,
    h("aside", { "aria-label": "The columns" }, side, folded("taken", "What each column is", true, columnRoles())),
    h("div", null, h("h1", null, "How was it done?"), h("p.lead", null, why), body));
}
