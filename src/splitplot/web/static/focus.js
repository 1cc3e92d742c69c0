// When a control is drawn again, the focus, the caret and whatever is half typed pass to the new one.

import { isTextBox } from "./typing.js";

const CONTROLS = "a, button, input, select, summary, textarea, [tabindex]";
let held = null; // the `control` that had the focus, and the way to `find` its successor

const nameOf = (control) =>
  `${control.tagName} ${control.getAttribute("aria-label") ?? control.labels?.[0]?.textContent ?? control.textContent}`;

const namesakes = (name) => [...document.querySelectorAll(CONTROLS)].filter((control) => nameOf(control) === name);

// A control with no id is known by its name, and by its place among those of that name.
function finderOf(control) {
  if (control.id) return () => document.getElementById(control.id);
  const name = nameOf(control);
  const place = namesakes(name).indexOf(control);
  return () => namesakes(name)[place];
}

function handOver(old, successor) {
  successor.focus({ preventScroll: true });
  if (successor === old || !isTextBox(old) || !isTextBox(successor)) return;
  const isAllSelected = old.value !== "" && old.selectionStart === 0 && old.selectionEnd === old.value.length;
  if (old.isBeingTyped && old.value !== successor.value) {
    Object.assign(successor, { valueBefore: successor.value, value: old.value, isBeingTyped: true, isInherited: true });
  }
  if (isAllSelected) successor.select();
  else if (old.selectionStart != null && successor.selectionStart != null) {
    successor.setSelectionRange(old.selectionStart, old.selectionEnd, old.selectionDirection);
  }
  successor.scrollTo(old.scrollLeft, old.scrollTop);
}

// A browser takes the removal of a half-typed box for the end of the typing, unless it is marked as leaving.
function quietly(control, remove) {
  control.isLeaving = true;
  remove();
  control.isLeaving = false;
}

export function releaseFocus() {
  const standIn = held?.standIn;
  held = null;
  if (standIn) quietly(standIn, () => standIn.remove());
}

// Some boxes come back only with the server's answer. Until then an unseen box takes their keystrokes.
function addStandIn(waiting) {
  if (held !== waiting || !document.querySelector("main[aria-busy=true]")) return;
  const standIn = document.createElement(waiting.control.tagName);
  Object.assign(standIn, { className: "unseen", value: waiting.control.value, autocomplete: "off", spellcheck: false });
  standIn.setAttribute("aria-label", "Your entry");
  const { control } = waiting;
  standIn.addEventListener("change", () => {
    control.value = standIn.value;
    control.dispatchEvent(new Event("change"));
  });
  document.body.append(standIn);
  handOver(control, standIn);
  const { isBeingTyped, valueBefore } = control;
  Object.assign(standIn, { isBeingTyped, valueBefore, isInherited: true });
  Object.assign(waiting, { standIn, control: standIn });
}

function refocus() {
  if (!held) return;
  if (![document.body, held.standIn].includes(document.activeElement)) return releaseFocus();
  const successor = held.find();
  if (!successor) return;
  quietly(held.control, () => handOver(held.control, successor));
  if (document.activeElement === successor || !held.standIn) releaseFocus();
}

// `replace` puts new content into the element.
export function keepingFocus(element, replace) {
  const control = document.activeElement;
  if (element.contains(control) && control !== element) {
    releaseFocus();
    const waiting = (held = { control, find: finderOf(control) });
    quietly(control, replace);
    if (isTextBox(control)) queueMicrotask(() => addStandIn(waiting));
  } else {
    replace();
  }
  if (element.isConnected) refocus();
}

// For when the server has nothing more to say, so that no box is still to come.
export function dropStandIn() {
  if (held?.standIn) releaseFocus();
}
