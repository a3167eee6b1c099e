// Where fixes come from: emulating nodes, their recordings, or a frame file. A source has
//   trials: how many to run at a time;  noun: what to call them;
//   trial(index, signal): { fixes, skipped }, or null past the last frame;
//   fixCall(index, fix, surface): the call for one fix of a trial;
//   shownCall(index, focus): the call for what is on screen;  settings: columns for the CSV.

import { Refusal, ask } from "./api.js";
import { PERFECT } from "./clocks.js";
import { FRAMES_PER_S } from "./paths.js";

const TRIALS = 40;
const FRAMES_OF_A_PATH = 120;
const JUST_AFTER_S = 1e-6;

function methodNamed(catalog, name) {
  return catalog.methods.find((method) => method.name === name);
}

/** The transports to try. If none of the chosen can serve the method, one stays, to be told why. */
function transportsFor(catalog, method, { transports }) {
  const able = methodNamed(catalog, method).transports;
  if (!transports || !catalog.transports.some(({ name }) => able.includes(name))) return [undefined];
  const serving = transports.filter((name) => able.includes(name));
  return serving.length ? serving : transports.slice(0, 1);
}

/** Under a budget the CPU picks the transport, and picks the same again. So it does for `sketch`. */
function pairOf(catalog, { method, transport }, { max_bytes }) {
  const isNamed = max_bytes === undefined && catalog.transports.some(({ name }) => name === transport);
  return isNamed ? { method, transport } : { method, max_bytes };
}

/** `frame(index)` gives the fields that say which frame a trial is about. */
function nodesSource(catalog, choice, frame) {
  const shownCall = (index) => ({ path: "v1/compare", json: { ...choice, ...frame(index) } });
  const wasWanted = ({ method, transport }) =>
    transportsFor(catalog, method, choice).includes(transport ?? undefined);
  return {
    trials: TRIALS,
    async trial(index, signal) {
      const { fixes, skipped } = await ask(shownCall(index), signal);
      return { fixes, skipped: skipped.filter(wasWanted) };
    },
    fixCall: (index, fix, surface) =>
      ({ path: "v1/fix", json: { ...pairOf(catalog, fix, choice), ...frame(index), surface } }),
    shownCall,
  };
}

/** One fix of a trial, beside what it would be with perfect clocks, and without the beacon. */
async function synchronization(call, fix, hasBeacon, signal) {
  const changed = (keys) => ask({ ...call, json: { ...call.json, scenario: { ...call.json.scenario, ...keys } } }, signal);
  const alone = { beacon_position_m: null };
  return [
    { name: "Perfect clocks", fix: await changed({ ...alone, ...PERFECT, node_delays_s: null }) },
    { name: "These clocks", fix: hasBeacon ? await changed(alone) : fix },
    ...(hasBeacon ? [{ name: "These clocks and the beacon", fix }] : []),
  ];
}

export function testbedSource(catalog, choice, { fields, path, beacon, comparesClocks }) {
  const frame = (index) => ({
    ...fields,
    seed: fields.seed + index,
    ...((path || fields.scenario?.clock_drifts_ppb) && { time_s: index / FRAMES_PER_S }),
    ...(path && { ue_position_m: [...path(index / FRAMES_PER_S), ...fields.ue_position_m.slice(2)] }),
  });
  const source = nodesSource(catalog, choice, frame);
  const [x, y] = fields.ue_position_m ?? [];
  return {
    ...source,
    ...(path
      ? { trials: FRAMES_OF_A_PATH, noun: "frames along the path", isTracked: true }
      : { noun: `trials ${fields.ue_position_m ? "at one position" : "across the scene"}` }),
    beacon,
    async trial(index, signal) {
      const trial = await source.trial(index, signal);
      if (!comparesClocks) return trial;
      const { focus } = fixesToMap(catalog, trial.fixes);
      return { ...trial, synchronization: await synchronization(source.fixCall(index, focus), focus, beacon, signal) };
    },
    settings: { snr_db: fields.snr_db, ...fields.scenario, x_m: x, y_m: y, first_seed: fields.seed },
  };
}

export function recordingSource(catalog, choice, { waveform }) {
  const afterS = [0];
  const source = nodesSource(catalog, choice, (index) => ({ after_s: afterS[index] }));
  return {
    ...source,
    noun: "frames",
    isTracked: true,
    async trial(index, signal) {
      try {
        const trial = await source.trial(index, signal);
        afterS[index + 1] = trial.fixes[0].time_s + JUST_AFTER_S;
        return trial;
      } catch (error) {
        if (error.status === 404 && index) return null;
        throw error;
      }
    },
    settings: { waveform },
  };
}

export function fileSource(catalog, choice, file) {
  const call = (fix, query) =>
    ({ path: "v1/locate", query: { name: file.name, ...pairOf(catalog, fix, choice), ...query }, file });
  // For each method and transport, a fix for each of the file's frames.
  const [columns, skipped] = [[], []];
  async function locateAll(signal) {
    columns.length = skipped.length = 0;
    for (const method of choice.methods) {
      for (const transport of transportsFor(catalog, method, choice)) {
        try {
          const answer = await ask(call({ method, transport }), signal);
          columns.push(answer.fixes ?? [answer]);
        } catch (error) {
          // A refusal that begins with the name is about the file, whatever the method.
          if (error.status !== 422 || error.message.startsWith(`${file.name}: `)) throw error;
          skipped.push({ method, transport, detail: error.message });
        }
      }
    }
    if (!columns.length) throw new Refusal(skipped[0].detail, 422);
  }
  const fixCall = (index, fix, surface) =>
    call(fix, { frame: columns[0].length > 1 ? index : undefined, surface: JSON.stringify(surface) });
  return {
    trials: Infinity,
    noun: "frames",
    isTracked: true,
    async trial(index, signal) {
      if (!index) await locateAll(signal);
      return index < columns[0].length ? { fixes: columns.map((fixes) => fixes[index]), skipped } : null;
    },
    fixCall,
    shownCall: (index, focus) => focus && fixCall(index, focus),
    settings: { file: file.name },
  };
}

/** The fix to shade, and one fix of each method: over the same transport, or else over its own. */
export function fixesToMap(catalog, all, wanted) {
  const pick = (fixes, transport) =>
    fixes.find((fix) => fix.transport === transport) ??
    fixes.find((fix) => fix.transport === methodNamed(catalog, fix.method).default_transport) ??
    fixes.at(-1);
  const groups = Map.groupBy(all, (fix) => fix.method);
  const shaded =
    groups.get(wanted?.method) ?? groups.get(catalog.default_method) ??
    groups.get("robust") ?? groups.get(all[0].method);
  const focus = pick(shaded, wanted?.transport);
  return { focus, fixes: [...groups.values()].map((fixes) => pick(fixes, focus.transport)) };
}
