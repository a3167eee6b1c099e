// Where fixes come from: the testbed's nodes, or a frame file. A source has
//   trials: how many to run at a time;  trial(index, signal): { fixes, skipped };
//   fixCall(fix, surface): the call for one fix of the first trial;
//   shownCall(focus): the call for what is on screen;  settings: columns for the CSV.

import { Refusal, ask } from "./api.js";

const TRIALS = 40;

function methodNamed(catalog, name) {
  return catalog.methods.find((method) => method.name === name);
}

/** The transports to try. If none of the chosen can serve the method, one stays, to be told why. */
function transportsFor(catalog, method, { transports }) {
  if (!transports) return [undefined];
  const serving = transports.filter((name) => methodNamed(catalog, method).transports.includes(name));
  return serving.length ? serving : transports.slice(0, 1);
}

/** Under a budget the CPU picks the transport, and picks the same again. */
const pairOf = ({ method, transport }, { max_bytes }) =>
  max_bytes === undefined ? { method, transport } : { method, max_bytes };

export function testbedSource(catalog, choice, emulation) {
  const compareCall = (index) =>
    ({ path: "v1/compare", json: { ...choice, ...emulation, seed: emulation.seed + index } });
  const wasWanted = ({ method, transport }) =>
    transportsFor(catalog, method, choice).includes(transport ?? undefined);
  const [x, y] = emulation.ue_position_m ?? [];
  return {
    trials: TRIALS,
    async trial(index, signal) {
      const { fixes, skipped } = await ask(compareCall(index), signal);
      return { fixes, skipped: skipped.filter(wasWanted) };
    },
    fixCall: (fix, surface) => ({ path: "v1/fix", json: { ...pairOf(fix, choice), ...emulation, surface } }),
    shownCall: () => compareCall(0),
    settings: { snr_db: emulation.snr_db, ...emulation.scenario, x_m: x, y_m: y, first_seed: emulation.seed },
  };
}

export function fileSource(catalog, choice, file) {
  const fixCall = (fix, surface) => ({
    path: "v1/locate",
    query: { name: file.name, ...pairOf(fix, choice), surface: JSON.stringify(surface) },
    file,
  });
  return {
    trials: 1,
    async trial(_, signal) {
      const [fixes, skipped] = [[], []];
      for (const method of choice.methods) {
        for (const transport of transportsFor(catalog, method, choice)) {
          try {
            fixes.push(await ask(fixCall({ method, transport }), signal));
          } catch (error) {
            // A refusal that begins with the name is about the file, whatever the method.
            if (error.status !== 422 || error.message.startsWith(`${file.name}: `)) throw error;
            skipped.push({ method, transport, detail: error.message });
          }
        }
      }
      if (!fixes.length) throw new Refusal(skipped[0].detail, 422);
      return { fixes, skipped };
    },
    fixCall,
    shownCall: (focus) => focus && fixCall(focus),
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
    groups.get(wanted?.method) ?? groups.get(catalog.default_method) ?? groups.get(all[0].method);
  const focus = pick(shaded, wanted?.transport);
  return { focus, fixes: [...groups.values()].map((fixes) => pick(fixes, focus.transport)) };
}
