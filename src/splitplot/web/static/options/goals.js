// A row for each response: its goal, and the range over which its desirability runs. It sets `optimum` too.

import { fields, number, select } from "../controls.js";
import { h } from "../dom.js";
import { listed } from "../state.js";
import { nameAndValue, setting, slipAmong, unfinished, withStrays } from "./entries.js";

// For each goal, its words and those of the two ends of its range.
const GOALS = {
  "": ["no goal"],
  max: ["as high as can be", "At least", "Ideally"],
  min: ["as low as can be", "Ideally", "At most"],
  target: ["at a target", "At least", "At most"],
};
const BLANK = { goal: "", target: "", low: "", high: "" };

function rowsOf(optimum, accept) {
  const rows = new Map();
  for (const [name, aim] of listed(optimum).map(nameAndValue).filter(([each]) => each)) {
    rows.set(name, { ...BLANK, ...(["max", "min"].includes(aim) ? { goal: aim } : { goal: "target", target: aim }) });
  }
  for (const [name, ends] of listed(accept).map(nameAndValue)) {
    const [low, high = ""] = ends.split(",").map((end) => end.trim());
    rows.set(name, { ...BLANK, ...rows.get(name), low, high });
  }
  return rows;
}

function lack({ goal, target, low, high }) {
  if (!goal) return null;
  return slipAmong([goal === "target" && target, low, high]) || (goal === "target" && !target && 'Next, fill in "Target".');
}

export function goals({ name: key, label, meaning, value, values, choices, draft, set }) {
  const rows = draft ? new Map(draft) : rowsOf(values.optimum, value);
  const put = (name, entry) => {
    rows.set(name, { ...BLANK, ...rows.get(name), ...entry });
    const ready = [...rows].filter(([, row]) => row.goal);
    if (ready.some(([, row]) => lack(row))) return set(null, [...rows], { optimum: null });
    const optimum = ready.map(([each, { goal, target }]) => setting(each, goal === "target" ? target : goal));
    const ranged = ready.filter(([, { low, high }]) => low || high);
    set(ranged.map(([each, { low, high }]) => setting(each, `${low},${high}`)), null, { optimum });
  };
  const groups = withStrays(choices, [...rows.keys()]).map(({ name, words }, at) => {
    const row = rows.get(name) ?? BLANK;
    const [, lower, upper] = GOALS[row.goal];
    const box = (part, text) => number(`${key}-${at}-${part}`, text, row[part], (typed) => put(name, { [part]: typed }));
    const aims = Object.entries(GOALS).map(([goal, [text]]) => [goal, text]);
    const boxes = row.goal && [box("low", lower), row.goal === "target" && box("target", "Target"), box("high", upper)];
    return fields(`${key}-${at}`, words, null,
      select(`${key}-${at}-goal`, "Goal", aims, row.goal, (goal) => put(name, { goal })),
      boxes && h("div.entries.goal", null, boxes),
      unfinished(lack(row)));
  });
  return fields(key, label, meaning, h("div", { "data-option": "optimum" }, groups));
}
