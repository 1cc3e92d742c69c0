// A control that is replaced between the press and the release would lose its click, so drawing waits for the release.

let pressed = null, waiting = [];

export const isPressed = (selector = "*") => Boolean(pressed?.closest(selector));

// It comes after the click that the release makes.
export const released = () => new Promise((resolve) => waiting.push(resolve));

function release() {
  pressed = null;
  for (const resolve of waiting.splice(0)) setTimeout(resolve);
}

addEventListener("pointerdown", (event) => (event.target.closest("select") ? release() : (pressed = event.target)));
for (const kind of ["pointerup", "pointercancel", "keydown", "contextmenu"]) addEventListener(kind, release);
