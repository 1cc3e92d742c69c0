// What the results remember beside their options. It belongs to one table, and another starts without it.
//   question  the one that was chosen
//   drafts    what has been entered for an option, and is not yet all in its value
//   sought    an option whose control a message's button has called for
//   cell      a cell that such a button has called for, until the grid shows it
//   curved    the doses that a question has given a curve
//   memory    what the server keeps between changes of the model, such as the columns that are set aside
//   returned  the columns that vary again, and so make the Design step ask its questions

import { state } from "./state.js";

export function asking() {
  const { asking: kept, upload } = state();
  return kept && kept.upload === upload?.id ? kept : {};
}

// As a change of the state.
export const withAsking = (changes) => ({ asking: { ...asking(), ...changes, upload: state().upload?.id } });
