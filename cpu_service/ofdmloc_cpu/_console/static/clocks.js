// Emulated clock errors, the beacon that measures them, and what the two cost.

import { byId } from "./dom.js";
import { formatBytes, formatLength, pairName } from "./format.js";
import { bytesOf, countedName, rowOf } from "./summary.js";
import { fillTable } from "./table.js";

export const PERFECT = { clock_offsets_s: null, clock_drifts_ppb: null };

/** The scenario keys of each choice, for this many nodes. */
export function clockPresets(nodes) {
  const each = (value) => Array.from({ length: nodes }, (_, node) => value(node));
  // Steps of the golden angle spread any number of nodes evenly.
  const spread = (rms, phase) => each((node) => Number((rms * Math.SQRT2 * Math.sin(2.4 * node + phase)).toPrecision(3)));
  return new Map([
    ["Perfect", PERFECT],
    ["Node 1 is 50 ns late", { ...PERFECT, clock_offsets_s: each((node) => (node === 1 ? 50e-9 : 0)) }],
    ["20 ns apart", { ...PERFECT, clock_offsets_s: spread(20e-9, 1) }],
    ["500 ns apart, and drifting", { clock_offsets_s: spread(500e-9, 1), clock_drifts_ppb: spread(5, 2) }],
  ]);
}

export function showSynchronization(trials) {
  const compared = trials.flatMap((trial) => trial.synchronization ?? []);
  byId("sync").hidden = !compared.length;
  if (!compared.length) return;
  const rows = [...Map.groupBy(compared, ({ name }) => name)].map(([name, group]) => {
    const row = rowOf(group.map(({ fix }) => fix));
    return [name, formatLength(row.rmse_m), formatLength(row.uncertainty_m), formatBytes(bytesOf(row))];
  });
  fillTable("sync-table", [pairName(compared[0].fix), "RMS error", "Expected error", countedName()], rows);
}
