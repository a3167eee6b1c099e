// Beside the map: how far off each fix is, and whose likelihood shades it.

import { byId, element } from "./dom.js";
import { formatFixed, formatLength, pairName } from "./format.js";
import { methodLabel } from "./looks.js";

function entry(fix) {
  const place = fix.position_m.map((value) => formatFixed(value, 2)).join(", ");
  const lead = fix.error_m === undefined ? place : formatLength(fix.error_m);
  const expected = element("small", {}, ` ○ ${formatLength(fix.uncertainty_m)}`);
  return element(
    "li",
    { className: "beside", title: `At ${place} m` },
    element("span", {}, methodLabel(fix.method), " ", element("small", {}, fix.transport)),
    element("span", {}, element("strong", {}, lead), expected),
  );
}

export function showKey({ fixes, focus, truth }, choices) {
  byId("fixes").replaceChildren(...fixes.map(entry));
  const lead = truth ? "Distance from the transmitter (+)" : "Position in meters";
  byId("key-help").textContent = focus ? `${lead}, and the error that the fix expects of itself (○).` : "";
  byId("focus").replaceChildren(...choices.map((fix) => new Option(pairName(fix))));
  byId("focus").selectedIndex = choices.indexOf(focus);
}
