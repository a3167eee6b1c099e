// Error against bytes: a line for each method, a point for each transport.

import { byId } from "./dom.js";
import { formatBytes, formatLength, pairName } from "./format.js";
import { lookOf, pageColor, plainLabel, plotLayout } from "./looks.js";
import { bytesOf, countedName, errorOf } from "./summary.js";

const NARROW_PX = 620;
const LABEL_HEIGHT_PX = 17;
const SMALLEST_ERROR_M = 1e-6;

const heightOf = (row) => Math.max(errorOf(row), SMALLEST_ERROR_M);

/** Its range moves in steps, so that it holds still while trials come in. */
function logAxis(values, format, mostTicks) {
  const low = Math.floor(10 * Math.log10(Math.min(...values)) - 0.6) / 10;
  const high = Math.ceil(10 * Math.log10(Math.max(...values)) + 0.6) / 10;
  const first = Math.floor(low);
  const decades = Array.from({ length: Math.floor(high) - first + 1 }, (_, step) => first + step);
  const choices = [[1, 1.5, 2, 3, 4, 5, 6, 8], [1, 2, 5], [1, 3], [1]].map((steps) =>
    decades
      .flatMap((decade) => steps.map((step) => step * 10 ** decade))
      .filter((tick) => tick >= 10 ** low && tick <= 10 ** high),
  );
  const tickvals = choices.find((ticks) => ticks.length <= mostTicks) ?? choices.at(-1);
  return { type: "log", range: [low, high], tickvals, ticktext: tickvals.map(format), tickangle: 0 };
}

function trace([method, rows]) {
  const { color, symbol } = lookOf(method);
  return {
    x: rows.map(bytesOf),
    y: rows.map(heightOf),
    hovertext: rows.map((row) =>
      plainLabel(`${pairName(row)}: ${formatLength(errorOf(row))} for ${formatBytes(bytesOf(row))}`),
    ),
    hoverinfo: "text",
    mode: "lines+markers",
    line: { color, width: 2, dash: method === "genie" ? "dot" : "solid" },
    marker: { color, symbol, size: 10, line: { color: pageColor("card"), width: 1 } },
  };
}

/** Names at the right edge, level with the end of each line, and pushed apart where they collide. */
function methodLabels(lines, [low, high], heightPx, describe) {
  const gap = Math.min(LABEL_HEIGHT_PX / heightPx, 1 / lines.length);
  const labels = lines
    .map(([method, rows]) => ({ method, y: (Math.log10(heightOf(rows.at(-1))) - low) / (high - low) }))
    .sort((one, other) => one.y - other.y);
  let floor = 0;
  return labels.map(({ method, y }, index) => {
    const level = Math.min(Math.max(y, floor), 1 - gap * (labels.length - 1 - index));
    floor = level + gap;
    return {
      text: describe(method), font: { color: lookOf(method).color }, showarrow: false,
      xref: "paper", x: 1, xanchor: "left", xshift: 4, yref: "paper", y: level, yanchor: "middle",
    };
  });
}

/** Names along the top, each above its transport's points, as far as there is room. */
function transportLabels(rows, [low, high], widthPx) {
  const columns = [...Map.groupBy(rows, (row) => row.transport)]
    .map(([name, [row]]) => ({ name, x: (Math.log10(bytesOf(row)) - low) / (high - low) }))
    .sort((one, other) => one.x - other.x);
  const edges = [-Infinity, -Infinity];
  return columns.flatMap(({ name, x }) => {
    const half = (3.6 * name.length + 3) / widthPx;
    const tier = edges.findIndex((edge) => edge <= x - half);
    if (tier < 0) return [];
    edges[tier] = x + half;
    return {
      text: plainLabel(name), font: { size: 11 }, showarrow: false,
      xref: "paper", x, xanchor: "center", yref: "paper", y: 1, yanchor: "bottom", yshift: -13 * tier,
    };
  });
}

/** `summaries` maps a method to the line that says what it does. */
export function drawChart(rows, summaries) {
  const chart = byId("chart");
  const { clientWidth: width, clientHeight: height } = chart;
  const narrow = width < NARROW_PX;
  const margin = { l: narrow ? 46 : 72, r: narrow ? 76 : Math.min(330, width / 3), t: 20, b: 42 };
  const lines = [...Map.groupBy(rows, (row) => row.method)];
  const xaxis = logAxis(rows.map(bytesOf), formatBytes, narrow ? 4 : 8);
  const yaxis = logAxis(rows.map(heightOf), formatLength, 7);
  const describe = (method) => {
    const summary = summaries.get(method) ?? "";
    const fits = 6.2 * (method.length + summary.length) + 24 < margin.r;
    return `<b>${plainLabel(method)}</b>${fits ? `  ${plainLabel(summary)}` : ""}`;
  };
  const measure = rows[0].rmse_m === undefined ? "Expected error" : "RMS error";
  const layout = plotLayout({
    width, height, margin,
    xaxis: { ...xaxis, title: { text: countedName(), font: { size: 12 } } },
    yaxis: { ...yaxis, title: { text: narrow ? "" : measure, font: { size: 12 }, standoff: 10 } },
    annotations: [
      ...methodLabels(lines, yaxis.range, height - margin.t - margin.b, describe),
      ...transportLabels(rows, xaxis.range, width - margin.l - margin.r),
    ],
  });
  Plotly.react(chart, lines.map(trace), layout, { displayModeBar: false });
}
