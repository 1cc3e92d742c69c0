// Draws a note or a refusal. Its cures come as values between two marks (web/offers.py), and each becomes a button.

import { apply, controlOf, unfold } from "./cures.js";
import { button, h } from "./dom.js";
import { redraw } from "./state.js";

export { reveal, usePlanSetter } from "./cures.js";

const MARK = /\ufdd3((?:[0-9a-f]{2})+)\ufdd4/;

const decoded = (digits) => JSON.parse(decodeURIComponent(digits.replace(/../g, "%$&")));
const pieces = (text) => text.split(MARK).map((piece, at) => (at % 2 ? decoded(piece) : piece));

const curesIn = (text) => pieces(text).filter((piece) => piece.words);

// Each option that a message's cures set or open, with its value.
export function offersIn(text) {
  return curesIn(text).flatMap((cure) => (cure.opens ? [[cure.opens, null]] : Object.entries(cure.options ?? {})));
}

export const tryFormula = (formula) => apply({ formula });

function sentences(text) {
  const link = (cure) => h("button.inline", { type: "button", onclick: () => apply(cure) }, cure.words);
  return pieces(text).map((piece) => (typeof piece === "string" ? piece : piece.is_inline && link(piece)));
}

function buttons(text) {
  const byWords = new Map(curesIn(text).filter((cure) => !cure.is_inline).map((cure) => [cure.words, cure]));
  const drawn = [...byWords.values()].map((cure) => button(cure.words, () => apply(cure)));
  return drawn.length > 0 && h("span.cures", null, drawn);
}

// For a footnote, a finding or a cell, which is inside an element of its own already.
export const inline = (text) => [sentences(text), buttons(text)];

// A formula that was typed, with its slip marked.
function slipIn(text) {
  const slip = pieces(text).find((piece) => piece.slip)?.slip;
  return slip && h("pre", null, slip[0], h("mark", null, slip[1] || " "), slip[2]);
}

// The lines after the first are to be copied.
export function message(text) {
  const [prose, ...lines] = text.split("\n");
  const copied = lines.map((line) => h("pre", null, sentences(line)));
  return [h("p", null, sentences(prose)), copied, slipIn(text), buttons(text)];
}

export const refusal = (text) => h("div.refusal", { role: "alert" }, message(text));

export function cancelled() {
  return h("div.empty", null, h("p", null, "That was cancelled."), button("Run it again", redraw, { id: "run-again" }));
}

// It goes beside the first control that it names, or else the first of `fallback`. False if none is on the page.
export function placeRefusal(text, fallback) {
  const names = [...offersIn(text).map(([name]) => name), ...[fallback].flat()];
  const isMendedByButton = curesIn(text).length > 0 && !slipIn(text); // so the formula is not to be blamed
  const field = names.filter((name) => name && !(name === "formula" && isMendedByButton)).map(controlOf).find(Boolean);
  if (!field) return false;
  unfold(field);
  field.querySelector(":scope > .refusal")?.remove();
  field.append(refusal(text));
  if (!field.matches("fieldset")) field.querySelector("input, select, textarea")?.setAttribute("aria-invalid", "true");
  field.lastChild.scrollIntoView({ block: "nearest" });
  return true;
}
