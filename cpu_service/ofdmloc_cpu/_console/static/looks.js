// One look for each method, and the page's colors as plotly takes them.

import { element } from "./dom.js";

export const darkScheme = matchMedia("(prefers-color-scheme: dark)");

const GLYPHS = {
  circle: "●", square: "■", diamond: "◆", star: "★", cross: "✚", x: "✖",
  hexagon: "⬢", pentagon: "⬟", hexagram: "✶", "star-diamond": "✦",
  "triangle-up": "▲", "triangle-down": "▼", "triangle-left": "◄", "triangle-right": "►",
};

// Color on light, color on dark, marker. A method that is not listed gets a spare look.
const LOOKS = new Map([
  ["pilot", ["#48525f", "#b9c2ce", "circle"]],
  ["genie", ["#00875f", "#3ecf9f", "square"]],
  ["hdd_distr", ["#b57c00", "#f0b63c", "triangle-down"]],
  ["sdd_distr", ["#7f7f22", "#c6c65c", "triangle-left"]],
  ["hdd_centr", ["#cc5500", "#ff9552", "triangle-up"]],
  ["sdd_centr", ["#b85c90", "#eba3cb", "triangle-right"]],
  ["mml_a", ["#2a93cc", "#a3dcfb", "cross"]],
  ["mml_fast", ["#0068a5", "#58b3f2", "diamond"]],
  ["mml_exact", ["#332288", "#a79bf2", "hexagon"]],
  ["mml_joint", ["#882255", "#f2709f", "star"]],
  ["first_path", ["#2c8c7d", "#7adccb", "x"]],
  ["robust", ["#6a3fc0", "#bfa3ff", "hexagram"]],
  ["sketch", ["#c2185b", "#ff85b3", "star-diamond"]],
]);
const SPARE_COLORS = [["#117733", "#78d193"], ["#9a3a8a", "#df8fd2"], ["#7a3a1a", "#d9a283"]];

export function lookOf(method) {
  const code = [...method].reduce((sum, letter) => sum + letter.codePointAt(0), 0);
  const spare = [...SPARE_COLORS[code % SPARE_COLORS.length], "pentagon"];
  const [light, dark, symbol] = LOOKS.get(method) ?? spare;
  return { light, dark, symbol, color: darkScheme.matches ? dark : light };
}

/** The method's marker and name. */
export function methodLabel(method) {
  const { light, dark, symbol } = lookOf(method);
  const glyph = element("span", { className: "glyph", ariaHidden: "true" }, GLYPHS[symbol]);
  glyph.style.color = `light-dark(${light}, ${dark})`;
  return element("span", {}, glyph, method);
}

export const pageColor = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** plotly reads tags in a label. */
export const plainLabel = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

export function plotLayout({ xaxis, yaxis, ...rest }) {
  const axis = { fixedrange: true, zeroline: false, gridcolor: pageColor("line") };
  return {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: pageColor("muted") },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    showlegend: false,
    dragmode: false,
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, ...yaxis },
    ...rest,
  };
}
