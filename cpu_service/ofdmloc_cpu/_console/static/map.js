// The scene and its close-up. Both are squares, with one scale on both axes.

import { byId } from "./dom.js";
import { lookOf, pageColor, plotLayout } from "./looks.js";

const MARGIN = { l: 40, r: 6, t: 12, b: 34 };
const RIM_POINTS = 48;
const ROOM_FOR_LABELS = 1.14;
export const ORIGIN = [0, 0];

/** The square that holds the scene and every node. */
function wideSquare({ center_m: center, radius_m: radius, node_positions_m: nodes }) {
  const reach = nodes.flatMap(([x, y]) => [Math.abs(x - center[0]), Math.abs(y - center[1])]);
  return { center, half: ROOM_FOR_LABELS * Math.max(radius, ...reach) };
}

/** Half the side of a square around `focus` that holds the truth and every fix's ellipse. */
export function zoomRadius(fixes, focus) {
  const away = (point) =>
    Math.max(...[0, 1].map((axis) => Math.abs(point[axis] - focus.position_m[axis])));
  const reaches = fixes.map((fix) => away(fix.position_m) + Math.SQRT2 * fix.uncertainty_m);
  const reach = Math.max(...reaches, 3 * focus.uncertainty_m, away(focus.true_position_m ?? focus.position_m));
  return Math.min(Math.max(1.15 * reach, 1e-6), 1e7);
}

/** A `sharpness` above 1 keeps the broad foot of a peak pale. */
function shading(grid, [x0, y0], sharpness) {
  const [unlikely, likely] = [pageColor("unlikely"), pageColor("likely")];
  const values = grid.values.flat();
  const [low, high] = [Math.min(...values), Math.max(...values)];
  return {
    type: "heatmap",
    x: grid.x_m.map((x) => x - x0),
    y: grid.y_m.map((y) => y - y0),
    z: grid.values.map((row) => row.map((value) => ((value - low) / (high - low || 1)) ** sharpness)),
    zmin: 0,
    zmax: 1,
    zsmooth: "best",
    colorscale: [[0, unlikely], [1, likely]],
    showscale: false,
  };
}

export function markers(name, points, [x0, y0], marker, rest = {}) {
  const [x, y] = [points.map((point) => point[0] - x0), points.map((point) => point[1] - y0)];
  return { name, x, y, mode: "markers", marker, ...rest };
}

function circle([x, y], radius, [x0, y0], line) {
  const [dx, dy] = [x - x0, y - y0];
  return { type: "circle", x0: dx - radius, x1: dx + radius, y0: dy - radius, y1: dy + radius, line };
}

/** The covariance seen from above, scaled so that a round one has the radius of its RMS error. */
function ellipse({ method, position_m: [x, y], covariance_m2: [[xx, xy], [, yy]] }, origin) {
  const [a, b] = [Math.sqrt(2 * xx), (2 * xy) / Math.sqrt(2 * xx)];
  const c = Math.sqrt(Math.max(2 * yy - b * b, 0));
  const rim = Array.from({ length: RIM_POINTS + 1 }, (_, step) => {
    const angle = (2 * Math.PI * step) / RIM_POINTS;
    return [x + a * Math.cos(angle), y + b * Math.cos(angle) + c * Math.sin(angle)];
  });
  return markers(`${method} ellipse`, rim, origin, {}, { mode: "lines", line: { color: lookOf(method).color, width: 1.2 } });
}

function alternativeMarkers(fixes) {
  return fixes.filter((fix) => fix.alternatives_m.length).map(({ method, alternatives_m: places }) => {
    const { color, symbol } = lookOf(method);
    const label = { mode: "markers+text", text: places.map(() => "or here"), textposition: "bottom center" };
    return markers(`${method} alternatives`, places, ORIGIN, { color, symbol: `${symbol}-open`, size: 11 }, label);
  });
}

function beaconMarker(beacon) {
  const label = { mode: "markers+text", text: ["beacon"], textposition: "bottom center" };
  return markers("beacon", [beacon], ORIGIN, { color: pageColor("muted"), symbol: "triangle-up-open-dot", size: 11 }, label);
}

function fixMarkers(fixes, origin, size) {
  return fixes.map((fix) => {
    const { color, symbol } = lookOf(fix.method);
    const line = { color: pageColor("card"), width: 1 };
    return markers(fix.method, [fix.position_m], origin, { color, symbol, size, line });
  });
}

function transmitterMarker(truth, origin) {
  const marker = { symbol: "cross-thin", size: 20, line: { color: pageColor("ink"), width: 1.4 } };
  return markers("transmitter", truth ? [truth] : [], origin, marker);
}

function nodeMarkers(positions, lost, rejected) {
  const stateOf = (node) => (lost.includes(node) ? " lost" : rejected.includes(node) ? " rejected" : "");
  const group = (name, state, color, symbol) => {
    const nodes = [...positions.keys()].filter((node) => stateOf(node) === state);
    return markers(name, nodes.map((node) => positions[node]), ORIGIN, { color, symbol, size: 11 }, {
      mode: "markers+text",
      text: nodes.map((node) => `${node}${state}`),
      textposition: "top center",
      textfont: { color },
      cliponaxis: false,
    });
  };
  return [
    group("nodes", "", pageColor("good"), "circle-open-dot"),
    group("lost nodes", " lost", pageColor("bad"), "x"),
    group("rejected nodes", " rejected", pageColor("warn"), "circle-x-open"),
  ];
}

function draw(id, traces, shapes, { center, half }, origin) {
  const side = byId(id).clientWidth;
  const axis = (index) => ({
    range: [-half, half].map((offset) => center[index] - origin[index] + offset),
    showgrid: false, showline: true, mirror: true, linecolor: pageColor("line"),
    nticks: 6, tickangle: 0, tickfont: { size: 11 }, exponentformat: "SI",
  });
  const layout = plotLayout({
    width: side, height: side, margin: MARGIN, shapes, plot_bgcolor: pageColor("unlikely"),
    xaxis: { ...axis(0), title: { text: "meters", font: { size: 11 }, standoff: 2 } },
    yaxis: axis(1),
  });
  Plotly.react(byId(id), traces, layout, { staticPlot: true });
}

export function drawWide({ scene, truth, lost, fixes, focus, surface, beacon }) {
  if (!scene) return Plotly.purge(byId("wide"));
  const traces = [
    ...(surface ? [shading(surface.wide, ORIGIN, 1)] : []),
    ...nodeMarkers(scene.node_positions_m, lost, focus?.nodes_rejected ?? []),
    ...(beacon ? [beaconMarker(beacon)] : []),
    ...alternativeMarkers(fixes),
    ...fixMarkers(fixes, ORIGIN, 9),
    transmitterMarker(truth, ORIGIN),
  ];
  const dotted = { color: pageColor("edge"), width: 1, dash: "dot" };
  const rim = circle(scene.center_m, scene.radius_m, ORIGIN, dotted);
  draw("wide", traces, [rim], wideSquare(scene), ORIGIN);
}

export function drawZoom({ truth, fixes, focus, surface }) {
  byId("zoom-origin").textContent = focus ? `Relative to the ${truth ? "transmitter" : "fix"}` : "";
  if (!focus) return Plotly.purge(byId("zoom"));
  const origin = truth ?? focus.position_m;
  const traces = [
    ...(surface ? [shading(surface.zoom, origin, 6)] : []),
    ...fixes.map((fix) => ellipse(fix, origin)),
    transmitterMarker(truth, origin),
    ...fixMarkers(fixes, origin, 11),
  ];
  draw("zoom", traces, [], { center: focus.position_m, half: zoomRadius(fixes, focus) }, origin);
}

/** The point of the scene under a click, or null if it missed the axes. */
export function clickedPoint({ clientX, clientY }, scene) {
  const box = byId("wide").getBoundingClientRect();
  const side = box.width - MARGIN.l - MARGIN.r;
  const shares = [(clientX - box.left - MARGIN.l) / side, 1 - (clientY - box.top - MARGIN.t) / side];
  if (shares.some((share) => share < 0 || share > 1)) return null;
  const { center, half } = wideSquare(scene);
  return shares.map((share, axis) => center[axis] + (2 * share - 1) * half);
}
