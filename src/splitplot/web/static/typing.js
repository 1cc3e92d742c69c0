// Knows what is half typed, and when an entry is finished.

const TEXT_BOX = "textarea, input:not([type=checkbox], [type=radio], [type=file], [type=range], [type=button])";
let lastChanged = null; // the id of the box whose entry was last taken

export const isTextBox = (element) => Boolean(element?.matches?.(TEXT_BOX));

// A box `isBeingTyped` from its first keystroke until its change. `valueBefore` is what it then held.
addEventListener("beforeinput", ({ target }) => {
  if (!target.isBeingTyped) target.valueBefore = target.value;
}, true);

addEventListener("input", ({ target }) => (target.isBeingTyped = isTextBox(target)), true);

addEventListener("keydown", ({ key, target }) => key === "Escape" && (target.isBeingTyped = false), true);

// Someone who turns to another window, to look up a name, has not finished.
const isOnlyAway = (box) => box.isBeingTyped && box === document.activeElement && !document.hasFocus();

addEventListener("change", (event) => {
  const box = event.target;
  if (box.isLeaving || isOnlyAway(box)) return event.stopPropagation();
  box.isBeingTyped = false;
  lastChanged = isTextBox(box) ? box.id : null;
}, true);

// A browser gives no change for text that a box has inherited from the one it replaced.
function finish(box) {
  if (box.isBeingTyped && box.value !== box.valueBefore) box.dispatchEvent(new Event("change", { bubbles: true }));
  box.isBeingTyped = false;
}

addEventListener("blur", (event) => {
  const box = event.target;
  if (box.isLeaving) event.stopPropagation();
  else if (box.isInherited && !isOnlyAway(box)) finish(box);
  else if (isOnlyAway(box)) box.isInherited = true;
}, true);

addEventListener("keydown", (event) => {
  const box = event.target;
  if (event.key !== "Enter" || event.isComposing || !isTextBox(box)) return;
  if (event.defaultPrevented) box.isBeingTyped = false; // the box has taken the entry itself
  else if (box.isInherited && box.matches("input")) finish(box);
  if (box.matches("input") && !box.value) lastChanged = null;
});

// Whether the user has gone on from one box of a group to another, such as a second price, and has yet to fill it.
export function isEntryUnfinished() {
  const box = document.activeElement;
  const group = lastChanged && document.getElementById(lastChanged)?.closest("fieldset");
  return isTextBox(box) && box.id !== lastChanged && Boolean(group?.contains(box)) && (box.isBeingTyped || !box.value);
}
