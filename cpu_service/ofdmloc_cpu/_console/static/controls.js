// The settings form: built from what the CPU offers, read as the fields of a request.

import { clockPresets } from "./clocks.js";
import { byId, element } from "./dom.js";
import { methodLabel } from "./looks.js";
import { PATHS, pathAround } from "./paths.js";

// The first view: the paper's method between its baselines and its bound, from few bytes to many.
const FIRST_CHOICE = [
  "pilot", "hdd_centr", "mml_fast", "genie", "sketch",
  "equalized", "iq2", "iq4", "phi", "raw",
];
const FIRST_CHOICE_FOR_RECORDINGS = ["pilot", "robust", "sketch", "equalized", "iq2", "iq4", "raw"];

const alphabet = (constellation, order) =>
  ({ constellation, constellation_order: order, constellation_points: null });
const CONSTELLATIONS = new Map([
  ["BPSK", { constellation: "bpsk", constellation_points: null }],
  ["8-PSK", alphabet("psk", 8)],
  ...[4, 16, 64, 256, 1024, 4096].map((order) => [`${order}-QAM`, alphabet("qam", order)]),
]);

const echoes = (k, loss) => ({ rician_k_db: k, direct_path_loss_db: loss });
const MULTIPATH = new Map([
  ["None", echoes(null, 0)],
  ["Weak echoes", echoes(10, 0)],
  ["Strong echoes", echoes(0, 0)],
  ["Obstructed", echoes(0, 10)],
]);

const form = byId("controls");
const fields = form.elements;
const checked = (name) => [...form.querySelectorAll(`[name=${name}]:checked`)].map((box) => box.value);
const differing = (keys, scenario) =>
  Object.fromEntries(Object.entries(keys).filter(([key, value]) => JSON.stringify(scenario[key]) !== JSON.stringify(value)));

function chip(group, { name, summary }, label, chosen) {
  const box = element("input", { type: "checkbox", name: group, value: name });
  box.checked = chosen.includes(name);
  return element("label", { title: summary }, box, label);
}

function offerPresets(select, presets, scenario) {
  const names = [...presets.keys()];
  const own = names.find((name) => !Object.keys(differing(presets.get(name), scenario)).length);
  select.replaceChildren(...(own ? names : ["As configured", ...names]).map((name) => new Option(name)));
  if (own) select.value = own;
}

export function buildControls({ methods, transports }, { scene, scenario, recording, traced }) {
  const chosen = recording ? FIRST_CHOICE_FOR_RECORDINGS : [...FIRST_CHOICE, traced && "robust"];
  byId("methods").replaceChildren(...methods.map((one) => chip("method", one, methodLabel(one.name), chosen)));
  byId("transports").replaceChildren(...transports.map((one) => chip("transport", one, one.name, chosen)));
  offerPresets(fields.constellation, CONSTELLATIONS, scenario);
  offerPresets(fields.multipath, MULTIPATH, scenario);
  offerPresets(fields.clocks, clockPresets(scenario.nodes), scenario);
  fields.motion.replaceChildren(...[...PATHS.keys()].map((name) => new Option(name)));
  fields.beacon.checked = Boolean(scenario.beacon_position_m);
  byId("emulation").hidden = Boolean(recording);
  // A channel set has its own echoes, and only at the places that were traced.
  fields.multipath.disabled = fields.motion.disabled = traced;
  Object.assign(fields.snr_db, {
    min: Math.min(fields.snr_db.min, scenario.snr_db),
    max: Math.max(fields.snr_db.max, scenario.snr_db),
    step: Number.isInteger(scenario.snr_db) ? 1 : "any",
    value: scenario.snr_db,
  });
  fields.data_symbols.value = scenario.data_symbols;
  showTransmitter(scene.center_m, scene);
}

/** Show the parts of the form that apply. */
export function arrangeControls(hasFile) {
  const byBudget = fields.ship.value === "budget";
  byId("transports").hidden = byBudget;
  byId("budget").hidden = fields.max_bytes.disabled = !byBudget;
  byId("emulation").disabled = hasFile;
  fields.x.required = fields.y.required = !isRoaming();
  byId("snr-shown").value = `${Number(fields.snr_db.valueAsNumber.toFixed(2))} dB`;
}

/** True while each trial draws its own position. The fields then only show the first one's. */
export const isRoaming = () => fields.roaming.checked;

export const transmitterPlace = () => [fields.x.valueAsNumber, fields.y.valueAsNumber];

export function showTransmitter(point, { radius_m: radius }) {
  const decimals = Math.max(0, 3 - Math.floor(Math.log10(radius)));
  [fields.x.value, fields.y.value] = point.map((value) => Number(value.toFixed(decimals)));
}

/** Hold the transmitter at the point, or at the nearest one inside the scene. */
export function placeTransmitter(point, scene) {
  const { center_m: center, radius_m: radius } = scene;
  const offset = point.map((value, axis) => value - center[axis] || 0);
  const shrink = Math.min(1, (0.99 * radius) / Math.hypot(...offset));
  showTransmitter(offset.map((value, axis) => center[axis] + shrink * value), scene);
  fields.roaming.checked = false;
}

export function onControlsChange(listener) {
  form.onsubmit = (event) => event.preventDefault();
  form.oninput = ({ target }) => {
    if ([fields.x, fields.y, fields.motion].includes(target)) fields.roaming.checked = false;
    if (isRoaming()) fields.motion.selectedIndex = 0;
    listener();
  };
}

/** Why the form cannot be sent, or null. */
export function formFault() {
  const invalid = form.querySelector("input:invalid");
  if (invalid) return `${invalid.labels[0].textContent.trim()}: ${invalid.validationMessage}`;
  return checked("method").length ? null : "Choose at least one method.";
}

export function readChoice() {
  const methods = checked("method");
  if (fields.ship.value === "budget") return { methods, max_bytes: fields.max_bytes.valueAsNumber };
  const transports = checked("transport");
  return transports.length ? { methods, transports } : { methods };
}

/** The first trial's request fields, the transmitter's path if it moves, and the beacon if there is one. */
export function readEmulation({ scene, scenario, calibrated }) {
  const beacon = fields.beacon.checked ? (scenario.beacon_position_m ?? scene.center_m) : null;
  const changes = differing({
    ...CONSTELLATIONS.get(fields.constellation.value),
    ...MULTIPATH.get(fields.multipath.value),
    ...clockPresets(scenario.nodes).get(fields.clocks.value),
    data_symbols: fields.data_symbols.valueAsNumber,
    beacon_position_m: beacon,
  }, scenario);
  const path = PATHS.get(fields.motion.value);
  return {
    fields: {
      seed: fields.seed.valueAsNumber,
      snr_db: fields.snr_db.valueAsNumber,
      ...(!isRoaming() && { ue_position_m: [...transmitterPlace(), ...scene.center_m.slice(2)] }),
      ...(Object.keys(changes).length && { scenario: changes }),
    },
    path: path && pathAround(transmitterPlace(), path, scene),
    beacon,
    // The CPU's calibration would spoil perfect clocks.
    comparesClocks: !calibrated && (Boolean(beacon) || fields.clocks.value !== "Perfect"),
  };
}
