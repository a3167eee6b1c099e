// Numbers as people read them.

const significant = (value, digits) =>
  value.toLocaleString("en-US", { maximumSignificantDigits: digits });

export function formatLength(meters) {
  const rounded = Number(meters.toPrecision(2));
  if (rounded >= 1000) return `${significant(rounded / 1000, 2)} km`;
  if (rounded >= 1) return `${significant(rounded, 2)} m`;
  if (rounded >= 0.01) return `${significant(rounded * 100, 2)} cm`;
  return `${significant(rounded * 1000, 2)} mm`;
}

export function formatBytes(bytes) {
  if (bytes >= 999_500) return `${significant(bytes / 1e6, 3)} MB`;
  return bytes >= 1000 ? `${significant(bytes / 1000, 3)} kB` : `${Math.round(bytes)} B`;
}

export const formatRatio = (ratio) => `${significant(ratio, 2)}×`;

export const formatFixed = (value, decimals) =>
  value.toLocaleString("en-US", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });

export const formatSeconds = (seconds) =>
  seconds < 1 ? `${formatFixed(1000 * seconds, 3)} ms` : `${formatFixed(seconds, 4)} s`;

export const formatDegrees = ([latitude, longitude]) =>
  `${Math.abs(latitude).toFixed(6)}° ${latitude < 0 ? "S" : "N"}, ` +
  `${Math.abs(longitude).toFixed(6)}° ${longitude < 0 ? "W" : "E"}`;

export const pairName = ({ method, transport }) => (method === transport ? method : `${method} over ${transport}`);

export const codeName = (code) => code.replaceAll("_", " ");

/** A fix's own warnings. A missing node concerns all fixes, and is told once, above them. */
export const warningsOf = (fix, areOwn = true) =>
  fix.warnings
    .map((text, index) => ({ text, code: fix.warning_codes[index] }))
    .filter(({ code }) => (code !== "node_missing") === areOwn);
