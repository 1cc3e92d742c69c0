// A file that is about one column, such as the varieties' pedigree. Its value is the upload, with its `column`.

import { fields, file, select } from "../controls.js";
import { h } from "../dom.js";
import { unfinished } from "./entries.js";

export function nameAndFile({ name: key, label, meaning, takes, value, choices, draft, set }) {
  const { column = choices.length === 1 ? choices[0].name : "", ...held } = draft ?? value ?? {};
  const upload = held.id ? held : null;
  const put = (next, chosen) => {
    const entry = { ...chosen, column: next };
    return next && chosen ? set(entry) : set(null, entry);
  };
  const columns = [["", "(choose)"], ...choices.map((choice) => [choice.name, choice.words])];
  return fields(key, label, meaning, h("div.entries.lines", null,
    select(`${key}-name`, takes.parts[0], columns, column, (next) => put(next, upload)),
    file(`${key}-file`, takes.parts[1], upload, (chosen) => put(column, chosen)),
    upload && !column && unfinished("Choose the column whose labels this file has.")));
}
