// Beside the map: how far off each fix is, what it warns of, and whose likelihood shades the map.

import { byId, element } from "./dom.js";
import { codeName, formatDegrees, formatFixed, formatLength, formatSeconds, pairName, warningsOf } from "./format.js";
import { methodLabel } from "./looks.js";

function cautions(fix) {
  const warnings = warningsOf(fix);
  if (!warnings.length) return [];
  const codes = [...new Set(warnings.map(({ code }) => codeName(code)))];
  const sentences = warnings.map(({ text }) => element("p", {}, text));
  return [element("details", { className: "caution" }, element("summary", {}, `⚠ ${codes.join(", ")}`), ...sentences)];
}

function remarks({ position_deg: degrees, position_m: [, , height], nodes_rejected: rejected, alternatives_m: others }) {
  const parts = [
    degrees && formatDegrees(degrees),
    height !== undefined && `${formatFixed(degrees?.[2] ?? height, 1)} m high`,
    rejected.length && `rejects node ${rejected.join(", ")}`,
    others.length && `${others.length} other place${others.length > 1 ? "s fit" : " fits"}`,
  ].filter(Boolean);
  return parts.length ? [element("small", {}, parts.join(" · "))] : [];
}

function entry(fix) {
  const place = fix.position_m.slice(0, 2).map((value) => formatFixed(value, 2)).join(", ");
  const lead = fix.error_m === undefined ? place : formatLength(fix.error_m);
  const expected = element("small", {}, ` ○ ${formatLength(fix.uncertainty_m)}`);
  const transport = element("small", {}, fix.transport === fix.method ? "" : fix.transport);
  return element(
    "li",
    { className: "beside", title: `At ${place} m` },
    element("span", {}, methodLabel(fix.method), " ", transport),
    element("span", {}, element("strong", {}, lead), expected),
    ...remarks(fix),
    ...cautions(fix),
  );
}

let listed = [];

export function showKey({ fixes, focus, truth, index }, choices) {
  // Or a warning that is being read would fold up with each trial.
  if (fixes !== listed) byId("fixes").replaceChildren(...fixes.map(entry));
  listed = fixes;
  const when = focus?.time_s === undefined ? "" : `, ${formatSeconds(focus.time_s)}`;
  byId("frame-title").textContent = focus ? `Frame ${index + 1}${when}` : "";
  const lead = truth ? "Distance from the transmitter (+)" : "Position in meters";
  byId("key-help").textContent = focus ? `${lead}, and the error that the fix expects of itself (○).` : "";
  byId("focus").replaceChildren(...choices.map((fix) => new Option(pairName(fix))));
  byId("focus").selectedIndex = choices.indexOf(focus);
}
