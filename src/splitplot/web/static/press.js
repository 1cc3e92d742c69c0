// Drawing waits while the user's hand is on a control. One that was replaced would lose its click, its open list, or
// a character that takes several keys to compose.

const CAN_SEE_LISTS = CSS.supports("selector(:open)");
let isDown = false;
let isComposing = false;
let list = null; // the one that may be open

export const isInHand = () => isDown || isComposing || (CAN_SEE_LISTS && Boolean(list?.matches(":open")));

let wakers = [];

// It ends in a timer, and so after the click that a release makes. It also looks by the clock, since no event tells
// that a list has closed.
export async function whileTrue(condition) {
  do {
    await new Promise((resolve) => {
      wakers.push(resolve);
      setTimeout(resolve, 50);
    });
  } while (condition());
}

function wake() {
  for (const resolve of wakers.splice(0)) setTimeout(resolve);
}

function onAny(kinds, listener) {
  for (const kind of kinds) addEventListener(kind, listener, true);
}

onAny(["pointerdown", "keydown"], ({ type, target }) => {
  list = target.closest?.("select") ?? null;
  isDown = type === "pointerdown" && !list;
});
onAny(["pointerup", "pointercancel", "contextmenu"], () => (isDown = false));
onAny(["change"], ({ target }) => target === list && (list = null));
onAny(["pointerup", "keydown", "change", "focusout", "compositionend"], wake);
onAny(["compositionstart", "compositionend", "focusout"], ({ type }) => (isComposing = type === "compositionstart"));
