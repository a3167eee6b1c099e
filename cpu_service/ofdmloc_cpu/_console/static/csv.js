// The table as a CSV file.

import { element } from "./dom.js";
import { BYTE_COLUMNS } from "./summary.js";

const COLUMNS = [
  "method", "transport", "trials", "rmse_m", "uncertainty_m",
  ...BYTE_COLUMNS, "time_ms", "rounds", "warned", "commonest_warning",
];

function cell(value) {
  if (Array.isArray(value)) return cell(JSON.stringify(value));
  if (typeof value !== "string") return String(value ?? "");
  // A spreadsheet would run this as a formula.
  const text = /^(\s*[=+\-@]|[\t\r\n])/.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** `settings` are columns that hold the same value in every row. */
export function downloadCsv(rows, settings) {
  const lines = [
    [...Object.keys(settings), ...COLUMNS],
    ...rows.map((row) => [...Object.values(settings), ...COLUMNS.map((key) => row[key])]),
  ];
  const text = lines.map((line) => `${line.map(cell).join(",")}\r\n`).join("");
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  element("a", { href, download: "ofdmloc.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
