// A message names options between two marks. Each becomes a button that sets the option, or goes to its control.

import { button, h, setup } from "./dom.js";
import { redraw, together } from "./state.js";

const MARKED = /\ue000(\[.*?\])\ue001/;
const COMMANDS = { analyze: "a model", effects: "the randomization alone", plan: "the planner" };
const MARKS = { ".": "a decimal point", ",": "a decimal comma" };
let actions = { set: () => false, forms: [] };

// The view that is showing says which forms it has, and how it sets an option.
export function useActions(forms, set) {
  actions = { forms, set };
}

function pieces(text) {
  return text.split(MARKED).map((piece, at) => {
    try {
      return at % 2 ? JSON.parse(piece) : piece;
    } catch {
      return piece;
    }
  });
}

const optionOf = (name) => [...actions.forms, ...Object.keys(setup.forms)].map((form) => setup.forms[form][name]).find(Boolean);

export const offersIn = (text) => pieces(text).filter(Array.isArray);

// A value in capitals, or with an ellipsis, is only a pattern for the reader to fill in.
const isPattern = (value) => value == null || /…|=(LEVEL|VALUE|[A-Z])$/.test(String(value));

function marked([name, value]) {
  if (name === "command") return h("button.inline", { type: "button", onclick: () => actions.set(name, value) }, COMMANDS[value] ?? value);
  const label = optionOf(name)?.label ?? name;
  const text = name === "decimal" && value in MARKS ? MARKS[value] : value == null || value === true ? label : `${label}: ${[value].flat().join(", ")}`;
  const act = () => (isPattern(value) ? reveal(name) : actions.set(name, value));
  return h("button.inline", { type: "button", onclick: act }, text);
}

export const tryFormula = (formula) => actions.set("formula", formula);

export const inline = (text) => pieces(text).map((piece) => (Array.isArray(piece) ? marked(piece) : piece));

export function reveal(name) {
  const field = document.querySelector(`[data-option="${CSS.escape(name)}"]`);
  for (let fold = field?.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  const inputs = [...(field?.querySelectorAll("input, select, textarea") ?? [])];
  (inputs.findLast((input) => !input.value) ?? inputs[0])?.focus();
  if (!field) actions.set(name, null);
}

// The lines after the first are to be copied. One that is a whole formula can be tried, with any options beside it.
function offer(line) {
  const formula = pieces(line).filter((piece) => !Array.isArray(piece)).join("").trim();
  const tryIt = () => together(() => [["formula", formula], ...offersIn(line)].forEach(([name, value]) => actions.set(name, value)));
  return h("div.offer", null, h("pre", null, inline(line)), formula.includes("~") && !formula.includes("…") && button("Try this formula", tryIt));
}

// A slip in a formula comes with a line of carets below it, which would not stay in place if the text wrapped.
const pointed = (line, from, count) => h("pre", null, line.slice(0, from).trimStart(), h("mark", null, line.slice(from, from + count) || " "), line.slice(from + count));

export function message(text) {
  const [prose, ...lines] = text.split("\n");
  const [, before, slip] = (lines.length === 2 && lines[1].match(/^( *)(\^+) *$/)) || [];
  return [h("p", null, inline(prose)), slip ? pointed(lines[0], before.length, slip.length) : lines.map(offer)];
}

export const cancelled = () => h("div.empty", null, h("p", null, "That was cancelled."), button("Run it again", redraw, { id: "run-again" }));

// It goes beside the first control that it names, or else the first of `fallback`. False if none is on the page.
export function placeRefusal(text, fallback) {
  const names = [...offersIn(text).map(([name]) => name), ...[fallback].flat()];
  const field = names.map((name) => document.querySelector(`[data-option="${CSS.escape(name)}"]`)).find(Boolean);
  if (!field) return false;
  for (let fold = field.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  field.querySelector(":scope > .refusal")?.remove();
  field.append(refusal(text));
  if (!field.matches("fieldset")) field.querySelector("input, select, textarea")?.setAttribute("aria-invalid", "true");
  field.lastChild.scrollIntoView({ block: "nearest" });
  return true;
}

export const refusal = (text) => h("div.refusal", { role: "alert" }, message(text));
