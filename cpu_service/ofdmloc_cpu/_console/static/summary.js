// From the fixes of all trials to one row for each method and transport, fewest bytes first.

import { byId } from "./dom.js";
import { pairName, warningsOf } from "./format.js";

const sum = (values) => values.reduce((total, value) => total + value, 0);
const mean = (values) => sum(values) / values.length;
export const rootMeanSquare = (values) => Math.sqrt(mean(values.map((value) => value ** 2)));
const ifKnown = (values, average) => (values.every(Number.isFinite) ? average(values) : undefined);

// Ways to count one node's bytes. A frame file crosses no wire.
const COUNTS = {
  payload: ["Payload", (node) => node.payload ?? 0],
  payload_both: ["Payload both ways", (node) => (node.payload ?? 0) + (node.downlink_payload ?? 0)],
  uplink: ["Uplink on the wire", (node) => node.uplink],
  wire_both: ["On the wire both ways", (node) => node.uplink + node.downlink],
};
const WHOSE = { per_node: (values) => Math.max(...values), all_nodes: sum };
const pairs = Object.keys(WHOSE).flatMap((whose) => Object.keys(COUNTS).map((what) => [what, whose]));
export const BYTE_COLUMNS = pairs.map(([what, whose]) => `${what}_bytes_${whose}`);

const counting = byId("counting").elements;
export const countOf = (row, what) => row[`${what}_bytes_${counting.whose.value}`];
export const bytesOf = (row) => countOf(row, counting.what.value);
export const countsAllNodes = () => counting.whose.value === "all_nodes";
export const countsBothWays = () => counting.what.value.endsWith("both");
export const countedName = () => `${COUNTS[counting.what.value][0]}, ${counting.whose.selectedOptions[0].text}`;

export function offerWireCounts(offered) {
  for (const option of [...counting.what.options].slice(2)) option.disabled = !offered;
  if (counting.what.selectedOptions[0].disabled) counting.what.selectedIndex -= 2;
}

/** The fixes of one method and transport, in numbers. */
export function rowOf(fixes) {
  const bytes = pairs.map(([what, whose], index) => [
    BYTE_COLUMNS[index],
    ifKnown(fixes.map((fix) => WHOSE[whose](fix.bytes.per_node.map(COUNTS[what][1]))), mean),
  ]);
  const codes = fixes.map((fix) => warningsOf(fix).map(({ code }) => code));
  const byCode = [...Map.groupBy(codes.flat(), (code) => code).values()];
  return {
    method: fixes[0].method,
    transport: fixes[0].transport,
    trials: fixes.length,
    rmse_m: ifKnown(fixes.map((fix) => fix.error_m), rootMeanSquare),
    uncertainty_m: rootMeanSquare(fixes.map((fix) => fix.uncertainty_m)),
    warned: codes.filter((own) => own.length).length,
    commonest_warning: byCode.length ? least(byCode, (same) => -same.length)[0] : undefined,
    rounds: mean(fixes.map((fix) => fix.rounds)),
    time_ms: mean(fixes.map((fix) => fix.timing_ms.total)),
    ...Object.fromEntries(bytes),
  };
}

export function summarize(trials) {
  const rows = [...Map.groupBy(trials.flatMap((trial) => trial.fixes), pairName).values()].map(rowOf);
  const methods = [...Map.groupBy(rows, (row) => row.method).values()];
  return methods.flatMap((own) => own.toSorted((one, other) => bytesOf(one) - bytesOf(other)));
}

/** Files and recordings may not know the truth. Then the error that a fix expects of itself stands in. */
export const errorOf = (row) => row.rmse_m ?? row.uncertainty_m;

export const least = (items, measure) =>
  items.reduce((best, item) => (measure(item) < measure(best) ? item : best));
