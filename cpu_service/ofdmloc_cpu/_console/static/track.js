// Frames that have times: one method's fixes, and the track that the CPU draws through them.

import { byId } from "./dom.js";
import { formatLength } from "./format.js";
import { lookOf, pageColor, plainLabel, plotLayout } from "./looks.js";
import { ORIGIN, markers } from "./map.js";
import { rootMeanSquare } from "./summary.js";

const MARGIN = { l: 52, r: 6, t: 30, b: 34 };
const NEEDED = [
  "time_s", "position_m", "covariance_m2", "peak_covariance_m2", "alternatives_m", "warning_codes",
  "uncertainty_m", "true_position_m", "error_m",
];
const MOST_FIXES = 2000;

export function trackCall(fixes) {
  const brief = (fix) => Object.fromEntries(NEEDED.map((key) => [key, fix[key]]));
  return { path: "v1/track", json: { fixes: fixes.slice(-MOST_FIXES).map(brief) } };
}

function result(track) {
  const count = `${track.length} frame${track.length > 1 ? "s" : ""}`;
  const known = track[0].error_m !== undefined;
  const [single, tracked] = (known ? ["fix_error_m", "error_m"] : ["fix_uncertainty_m", "uncertainty_m"])
    .map((key) => formatLength(rootMeanSquare(track.map((point) => point[key]))));
  return `Over ${count}, single fixes ${known ? "are" : "expect to be"} off by ${single}, and the track by ${tracked}.`;
}

/** Ranges with one scale on both axes. A fix that the track refused may lie outside them. */
function ranges(points, widthPx, heightPx) {
  const spans = [0, 1].map((axis) => points.map((point) => point[axis])).map((v) => [Math.min(...v), Math.max(...v)]);
  const sides = [widthPx - MARGIN.l - MARGIN.r, heightPx - MARGIN.t - MARGIN.b];
  const metersPerPx = 1.15 * Math.max(...spans.map(([low, high], axis) => (high - low || 1) / sides[axis]));
  return spans.map(([low, high], axis) => [-1, 1].map((sign) => (low + high + sign * metersPerPx * sides[axis]) / 2));
}

export function showTrack(track, focus) {
  byId("tracking").hidden = !track?.length || !focus;
  if (byId("tracking").hidden) return;
  byId("track-result").textContent = result(track);
  const { color, symbol } = lookOf(focus.method);
  const line = (name, points, style, showlegend = true) =>
    markers(name, points, ORIGIN, {}, { mode: "lines", line: style, showlegend });
  const truth = track.flatMap((point) => (point.true_position_m ? [point.true_position_m] : []));
  const tracks = [...Map.groupBy(track.filter((point) => Number.isInteger(point.track)), (point) => point.track).values()];
  const traces = [
    line("transmitter", truth, { color: pageColor("muted"), width: 1, dash: "dot" }),
    markers(`${plainLabel(focus.method)} fixes`, track.map((point) => point.fix_position_m), ORIGIN,
      { color, symbol, size: 7, opacity: 0.55 }),
    ...tracks.map((points, index) =>
      line("track", points.map((point) => point.position_m), { color: pageColor("ink"), width: 2 }, !index)),
    markers("this frame", [focus.position_m], ORIGIN, { color, symbol: "circle-open", size: 16 }),
  ];
  const { clientWidth: width, clientHeight: height } = byId("track");
  const used = track.filter((point) => point.fix_used).map((point) => point.fix_position_m);
  const [x, y] = ranges([...truth, ...used, ...track.map((point) => point.position_m)], width, height);
  const layout = plotLayout({
    width, height, margin: MARGIN, showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: { range: x, title: { text: "meters", font: { size: 11 }, standoff: 2 } },
    yaxis: { range: y },
  });
  Plotly.react(byId("track"), traces, layout, { staticPlot: true });
}
