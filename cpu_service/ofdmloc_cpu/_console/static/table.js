// The rows as a table.

import { byId, element } from "./dom.js";
import { formatFixed } from "./format.js";
import { methodLabel } from "./looks.js";

const NUMBERS = [
  ["RMS error (m)", "rmse_m", 3],
  ["Payload (B/node)", "payload_bytes_per_node", 0],
  ["Expected error (m)", "uncertainty_m", 3],
  ["On the wire (B/node)", "uplink_bytes_per_node", 0],
  ["Time (ms)", "time_ms", 1],
];

export function showTable(rows) {
  const known = NUMBERS.filter(([, key]) => rows.every((row) => row[key] !== undefined));
  const line = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  const cellsOf = (row) => [
    methodLabel(row.method),
    row.transport,
    ...known.map(([, key, decimals]) => formatFixed(row[key], decimals)),
  ];
  byId("table").replaceChildren(
    element("thead", {}, line("th", ["Method", "Transport", ...known.map(([title]) => title)])),
    element("tbody", {}, ...rows.map((row) => line("td", cellsOf(row)))),
  );
}
