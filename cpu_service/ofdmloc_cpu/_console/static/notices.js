// Lost nodes, warnings and refusals, in words.

import { byId, element } from "./dom.js";
import { warningsOf } from "./format.js";

/** One line for each distinct text, naming the methods that it is about unless it is about all. */
function byText(notes, methodCount) {
  return [...Map.groupBy(notes, (note) => note.text)].map(([text, group]) => {
    const methods = [...new Set(group.map((note) => note.method))];
    const goesWithoutSaying = methods.length === methodCount || text.startsWith(`${methods} `);
    return goesWithoutSaying ? text : `${methods.join(", ")}: ${text}`;
  });
}

function remarksOn({ trials, mapped }) {
  if (!trials.length) return [];
  const { fixes, skipped } = trials[mapped.index ?? 0];
  const missing = fixes.flatMap((fix) => warningsOf(fix, false).map(({ text }) => ({ method: fix.method, text })));
  const own = mapped.focus ? warningsOf(mapped.focus) : [];
  const left = skipped.map(({ method, detail }) => ({ method, text: detail }));
  const losses = new Set(trials.map((trial) => String(trial.fixes.at(-1).nodes_missing)));
  return [
    ...byText(missing, new Set(fixes.map((fix) => fix.method)).size),
    ...own.map(({ text }) => `${mapped.focus.method}, frame ${mapped.index + 1}: ${text}`),
    ...byText(left, 0).map((text) => `Left out – ${text}`),
    ...(losses.size > 1 ? ["Nodes came or went during these trials, so not all had the same ones."] : []),
  ];
}

export function showNotices(experiment) {
  const notice = (kind, text) => element("p", { className: `notice ${kind}` }, text);
  const notices = [
    ...(experiment.refusal ? [notice("refusal", experiment.refusal)] : []),
    ...remarksOn(experiment).map((text) => notice("warning", text)),
  ];
  // A screen reader reads out every change here.
  const unchanged = notices.map((made) => made.textContent).join("") === byId("notices").textContent;
  if (!unchanged) byId("notices").replaceChildren(...notices);
}
