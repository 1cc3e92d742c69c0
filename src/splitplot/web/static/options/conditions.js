// The control for which rows are used: for any column, a tick for each level, and bounds for a number.

import { fields, number, select, ticks } from "../controls.js";
import { h } from "../dom.js";
import { listed } from "../state.js";
import { another, slipAmong, unfinished } from "./entries.js";

const SIGNS = { "!=": "is not", "<=": "is at most", ">=": "is at least", "=": "is", "<": "is below", ">": "is above" };
const BOUNDS = [[">=", "At least"], ["<=", "At most"]];

// A column's name may hold a sign, so the longest name that fits is taken.
function read(text, columns) {
  const signAfter = (name) => Object.keys(SIGNS).find((sign) => text.slice(name.length).trimStart().startsWith(sign));
  const names = columns.map(({ name }) => name).filter((name) => text.startsWith(name) && signAfter(name));
  const name = names.sort((a, b) => b.length - a.length)[0] ?? text.match(/^[^!<>=]*/)[0].trim();
  const sign = signAfter(name) ?? "=";
  return { name, sign, value: text.slice(name.length).trimStart().slice(sign.length).trim() };
}

const written = ({ name, sign, value }) => name + sign + value;

const tickedLevels = (column) => column.levels ?? [];

const isTick = (column, { sign, value }) =>
  ["=", "!="].includes(sign) && tickedLevels(column).some((level) => level.name === value);

const isBound = (column, { sign }) => column.is_numeric && BOUNDS.some(([bound]) => bound === sign);

// With none ticked no row would be left, so all are used until one is.
function levelTicks(id, column, conditions, isCleared, put) {
  const levels = tickedLevels(column).map(({ name }) => name);
  const valuesFor = (wanted) => conditions.filter(({ sign }) => sign === wanted).map(({ value }) => value);
  const named = valuesFor("=").length > 0 ? valuesFor("=") : levels;
  const kept = isCleared ? [] : named.filter((level) => !valuesFor("!=").includes(level));
  const keep = (next) => {
    const gone = levels.filter((level) => !next.includes(level));
    const [sign, values] = gone.length < next.length ? ["!=", gone] : ["=", next];
    put(values.map((value) => ({ name: column.name, sign, value })), next.length === 0);
  };
  const pairs = tickedLevels(column).map(({ name, words }) => [name, words]);
  const [words, every] = kept.length === levels.length ? ["Untick all", []] : ["Tick all", levels];
  return [
    ticks(`${id}-levels`, column.words, pairs, kept, keep),
    another(id, words, () => keep(every)),
    unfinished(isCleared && "Tick those to keep."),
  ];
}

function bounds(id, heading, name, conditions, put) {
  const boxes = BOUNDS.map(([sign, words], at) => {
    const given = conditions.find((each) => each.sign === sign)?.value;
    const bound = (value) => put(sign, value ? [{ name, sign, value }] : []);
    return number(`${id}-bound-${at}`, words, given, bound);
  });
  const slip = slipAmong(conditions.map(({ value }) => value));
  return fields(`${id}-bounds`, heading, null, h("div.entries", null, boxes), unfinished(slip));
}

// The draft has the columns that are `open`, those whose ticks are `cleared`, and bounds that are `slips`.
export function conditions({ name: key, value, choices: columns, draft, set }) {
  const { open = [], cleared = [], slips = [] } = draft ?? {};
  let all = [...listed(value).map((text) => read(text, columns)), ...slips];
  const shown = [...new Set([...open, ...all.map(({ name }) => name)])];
  const columnOf = (name) => columns.find((column) => column.name === name);
  const isSlip = (each) => columnOf(each.name) && isBound(columnOf(each.name), each) && slipAmong([each.value]);
  const put = (next, changes) => {
    all = next;
    const nextDraft = { open: shown, cleared, slips: next.filter(isSlip), ...changes };
    set(next.filter((each) => !isSlip(each)).map(written), nextDraft);
  };
  const replace = (isOld, next, changes) => put([...all.filter((each) => !isOld(each)), ...next], changes);
  const drawn = new Set();
  const blocks = shown.map(columnOf).filter(Boolean).map((column) => {
    const { name } = column;
    const id = `${key}-${columns.indexOf(column)}`;
    const isOnLevels = (each) => each.name === name && isTick(column, each);
    const onLevels = all.filter(isOnLevels);
    const onBounds = all.filter((each) => each.name === name && isBound(column, each));
    [...onLevels, ...onBounds].forEach((each) => drawn.add(each));
    const others = cleared.filter((each) => each !== name);
    const keep = (next, isCleared) => replace(isOnLevels, next, { cleared: isCleared ? [...others, name] : others });
    const bound = (sign, next) => replace((each) => each.name === name && each.sign === sign, next);
    return [
      tickedLevels(column).length > 0 && levelTicks(id, column, onLevels, cleared.includes(name), keep),
      column.is_numeric && bounds(id, `Bounds of ${column.words}`, name, onBounds, bound),
    ];
  });
  // Those from a saved analysis or a note's button that no tick or box can show.
  const rest = all.filter((each) => !drawn.has(each));
  const inWords = rest.map((each) => [written(each), `${each.name} ${SIGNS[each.sign]} ${each.value || "blank"}`]);
  const keepRest = (texts) => replace((each) => rest.includes(each) && !texts.includes(written(each)), []);
  const unopened = columns.filter(({ name }) => !shown.includes(name)).map((column) => [column.name, column.words]);
  const more = [["", "(a column)"], ...unopened];
  const openColumn = (name) => put(all, { open: [...shown, name] });
  return h("div", { "data-option": key },
    blocks,
    rest.length > 0 && ticks(`${key}-rest`, "Only where", inWords, rest.map(written), keepRest),
    unopened.length > 0 && select(`${key}-column`, "Choose rows by", more, "", openColumn));
}
