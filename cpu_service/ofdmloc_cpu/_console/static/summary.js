// From the fixes of all trials to one row for each method and transport, fewest bytes first.

import { pairName } from "./format.js";

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const rootMeanSquare = (values) => Math.sqrt(mean(values.map((value) => value ** 2)));
const ifKnown = (values, average) => (values.includes(undefined) ? undefined : average(values));

export function summarize(trials) {
  const groups = Map.groupBy(trials.flatMap((trial) => trial.fixes), pairName);
  const rows = [...groups.values()].map((fixes) => {
    const perNode = fixes.flatMap((fix) => fix.bytes.per_node.filter((node) => node.payload));
    return {
      method: fixes[0].method,
      transport: fixes[0].transport,
      trials: fixes.length,
      rmse_m: ifKnown(fixes.map((fix) => fix.error_m), rootMeanSquare),
      uncertainty_m: rootMeanSquare(fixes.map((fix) => fix.uncertainty_m)),
      payload_bytes_per_node: mean(perNode.map((node) => node.payload)),
      uplink_bytes_per_node: ifKnown(perNode.map((node) => node.uplink), mean),
      time_ms: mean(fixes.map((fix) => fix.timing_ms.total)),
    };
  });
  const methods = [...Map.groupBy(rows, (row) => row.method).values()];
  return methods.flatMap((own) => own.toSorted((one, other) => bytesOf(one) - bytesOf(other)));
}

export const bytesOf = (row) => row.payload_bytes_per_node;

/** A frame file may not know the truth. Then the error that the fix expects of itself stands in. */
export const errorOf = (row) => row.rmse_m ?? row.uncertainty_m;

export const least = (items, measure) =>
  items.reduce((best, item) => (measure(item) < measure(best) ? item : best));
