// The result in a sentence or two, from the rows alone.

import { byId, element } from "./dom.js";
import { codeName, formatBytes, formatLength, formatRatio, pairName } from "./format.js";
import { bytesOf, countsAllNodes, countsBothWays, errorOf, least } from "./summary.js";

const AS_GOOD = 1.1;
const RARELY = 0.1;
const strong = (text) => element("strong", {}, text);
const rounds = (row) => (row.rounds > 1 ? `, in ${Math.round(row.rounds)} rounds` : "");

function sentences(rows) {
  // The genie is told the data, so it is a bound and wins nothing.
  const receivers = rows.filter((row) => row.method !== "genie");
  const rivals = receivers.length ? receivers : rows;
  const best = least(rivals, errorOf);
  const verb = best.rmse_m === undefined ? " expects to be off by " : " is off by ";
  const words = [strong(best.method), verb, strong(formatLength(errorOf(best)))];

  const pilots = rows.filter((row) => row.method === "pilot");
  const gain = pilots.length ? errorOf(least(pilots, errorOf)) / errorOf(best) : 1;
  if (gain > AS_GOOD && Number.isFinite(gain)) {
    words.push(", ", strong(`${formatRatio(gain)} closer`), " than with pilots alone");
  }
  const whose = `${countsAllNodes() ? "in all" : "a node"}${countsBothWays() ? ", both ways" : ""}`;
  words.push(`, for ${formatBytes(bytesOf(best))} ${whose}${rounds(best)}.`);
  if (best.warned > RARELY * best.trials) {
    const caution = ` It warns in ${best.warned} of ${best.trials}: ${codeName(best.commonest_warning)}.`;
    words.push(element("span", { className: "warns" }, caution));
  }

  const thrifty = least(rivals.filter((row) => errorOf(row) <= AS_GOOD * errorOf(best)), bytesOf);
  if (bytesOf(thrifty) < bytesOf(best)) {
    const who = thrifty.method === best.method ? `Over ${thrifty.transport} it` : pairName(thrifty);
    words.push(` ${who} comes within 10% of that for `, strong(formatBytes(bytesOf(thrifty))), `${rounds(thrifty)}.`);
  }
  return words;
}

export function showHeadline(rows, isFinal) {
  const caution = isFinal ? "" : "So far, ";
  byId("headline").replaceChildren(...(rows.length ? [caution, ...sentences(rows)] : []));
}
