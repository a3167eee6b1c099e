// The rows as a table.

import { byId, element } from "./dom.js";
import { codeName, formatFixed } from "./format.js";
import { methodLabel } from "./looks.js";
import { countOf, countsAllNodes, countsBothWays } from "./summary.js";

export function fillTable(id, titles, rows) {
  const line = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  byId(id).replaceChildren(
    element("thead", {}, line("th", titles)),
    element("tbody", {}, ...rows.map((cells) => line("td", cells))),
  );
}

function expectedError({ uncertainty_m: meters, warned, trials, commonest_warning: code }) {
  const caution = warned ? `⚠ ${codeName(code)}, ${warned} of ${trials} ` : "";
  return element("span", {}, element("span", { className: "caution" }, caution), formatFixed(meters, 3));
}

export function showTable(rows) {
  const number = (value, decimals) => (value === undefined ? undefined : formatFixed(value, decimals));
  const unit = `${countsBothWays() ? "both ways " : ""}(${countsAllNodes() ? "B in all" : "B/node"})`;
  const [payload, wire] = countsBothWays() ? ["payload_both", "wire_both"] : ["payload", "uplink"];
  const columns = [
    ["Method", (row) => methodLabel(row.method)],
    ["Transport", (row) => row.transport],
    ["RMS error (m)", (row) => number(row.rmse_m, 3)],
    ["Expected error (m)", expectedError],
    [`Payload ${unit}`, (row) => number(countOf(row, payload), 0)],
    [`On the wire ${unit}`, (row) => number(countOf(row, wire), 0)],
    ["Rounds", (row) => String(Number(row.rounds.toFixed(1)))],
    ["Time (ms)", (row) => number(row.time_ms, 1)],
  ].filter(([, cell]) => rows.every((row) => cell(row) !== undefined));
  fillTable("table", columns.map(([title]) => title), rows.map((row) => columns.map(([, cell]) => cell(row))));
}
