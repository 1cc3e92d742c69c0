// The planner's first screen.

import { fill, h, primary, setup } from "../dom.js";
import { run, stop } from "../server.js";
import { sketch } from "../sketch.js";
import { begin } from "./answers.js";
import { followUpPicker, planPicker } from "./opening.js";

export function gallery() {
  const { starts, blank } = setup.planner;
  const places = starts.map(() => h("div.small", { "aria-hidden": "true" }));
  const told = (event) => event.sketch && fill(places[event.start], sketch(event.sketch, starts[event.start].name));
  queueMicrotask(() => run("gallery", "Drawing", { task: "gallery" }, told));
  const starter = (answers) => () => {
    stop("gallery");
    begin(answers);
  };
  const card = ({ name, about, answers }, at) => h("li", null,
    h("button.card", { type: "button", id: `design-${at}`, onclick: starter(answers) },
      places[at], h("strong", null, name), about));
  return [
    h("div", { id: "plan-opening" }),
    h("h1", null, "Plan an experiment"),
    h("p.lead", null, "Say what you want to compare. It works out the layout and its size, and writes the field book."),
    h("div.buttons", null, primary("Start a plan", starter(blank), { id: "build" }), planPicker(),
      followUpPicker()),
    h("h2", null, "Or start from a design like yours"),
    h("ul.cards", null, starts.map(card)),
  ];
}
