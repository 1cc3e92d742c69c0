// The control for contrasts: for each, a term and a box beside each of its levels.

import { fields, number, select } from "../controls.js";
import { h } from "../dom.js";
import { listed } from "../state.js";
import { another, bare, slipAmong, unfinished } from "./entries.js";

const WEIGHT = /\s*(.+?)\s*=\s*([-+−]?[0-9.]+(?:\/[0-9]+)?)\s*(?:,|$)/gy;
const isFraction = (typed) => /^[-+]?\d+\/[1-9]\d*$/.test(typed);
const sizeOf = (typed) => typed.split("/").map(Number).reduce((above, below) => above / below);

// `date: none=1, sep01=-1`, as its term and pairs of a level and its weight.
function read(text, terms) {
  const head = text.match(/^(?:`[^`]*`|[^`=])*/)[0];
  const colons = [...head.matchAll(/:/g)].map((match) => match.index).reverse();
  const termAt = (colon) => terms.find(({ name }) => bare(name) === bare(text.slice(0, colon)));
  const colon = colons.find(termAt) ?? colons.at(-1) ?? 0;
  const matches = [...text.slice(colon + 1).matchAll(WEIGHT)];
  const pairs = matches.map(([, level, weight]) => [level, weight.replace("−", "-")]);
  return { term: termAt(colon)?.name ?? text.slice(0, colon), pairs };
}

const written = ({ term, pairs }) => `${term}: ${pairs.map((pair) => pair.join("=")).join(", ")}`;

// Why a contrast cannot be used as it is. Weights that average several levels will do too.
function lack({ pairs }) {
  const typed = pairs.map(([, weight]) => weight);
  const slip = slipAmong(typed.filter((weight) => !isFraction(weight)));
  if (slip) return slip;
  const sizes = typed.map(sizeOf);
  const sum = sizes.reduce((total, size) => total + size, 0);
  const isAverage = sizes.length > 1 && Math.min(...sizes) > 0 && Math.abs(sum - 1) < 1e-9;
  if (sizes.length === 0 || Math.abs(sum) < 1e-9 || isAverage) return null;
  return `So far the weights add up to ${Number(sum.toPrecision(4))}, and not to 0.`;
}

function oneContrast(id, heading, contrast, terms, put) {
  const levels = terms.find(({ name }) => name === contrast.term)?.levels ?? [];
  const given = new Map(contrast.pairs);
  const strays = [...given.keys()].filter((level) => !levels.some(({ name }) => name === level));
  const boxes = [...levels, ...strays.map((name) => ({ name, words: name }))].map(({ name, words }, at) => {
    const weigh = (next) => {
      given.set(name, next);
      const pairs = [...given].filter(([, weight]) => weight && Number(weight) !== 0);
      put({ term: contrast.term, pairs });
    };
    return number(`${id}-${at}`, words, given.get(name), weigh, null, { inputmode: "text" });
  });
  const among = terms.map(({ name, words }) => [name, words]);
  const choose = (term) => put({ term, pairs: [] });
  return fields(id, heading, null,
    among.length > 1 && select(`${id}-term`, "Among the means of", among, contrast.term, choose),
    h("div.entries.beside", null, boxes),
    unfinished(lack(contrast)));
}

export function weights({ name, label, meaning, value, choices, draft, set }) {
  const terms = choices.filter((choice) => choice.levels);
  const blank = { term: terms[0]?.name ?? "", pairs: [] };
  const given = draft ?? listed(value).map((text) => read(text, terms));
  let contrasts = given.length > 0 ? given : [blank];
  const put = (next) => {
    contrasts = next;
    const whole = next.filter((each) => each.pairs.length > 0 && !lack(each));
    set(whole.map(written), whole.length < next.length ? next : null);
  };
  const drawn = contrasts.map((each, at) =>
    oneContrast(`${name}-${at}`, `Contrast ${at + 1}`, each, terms, (next) => put(contrasts.with(at, next))));
  const add = another(name, "Add another contrast", () => put([...contrasts, { ...contrasts.at(-1), pairs: [] }]));
  return fields(name, label, meaning, drawn, contrasts.at(-1).pairs.length > 0 && add);
}
