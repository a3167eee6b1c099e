// Ties the controls to an experiment, and the experiment to what is shown.

import { drawChart } from "./chart.js";
import { showSynchronization } from "./clocks.js";
import * as controls from "./controls.js";
import { downloadCsv } from "./csv.js";
import { copyCurl, showCurl } from "./curl.js";
import { byId } from "./dom.js";
import { Experiment } from "./experiment.js";
import { acceptFiles } from "./files.js";
import { formatSeconds } from "./format.js";
import { showHeadline } from "./headline.js";
import { lostNodes, watchTestbed } from "./health.js";
import { showKey } from "./key.js";
import { darkScheme } from "./looks.js";
import { clickedPoint, drawWide, drawZoom } from "./map.js";
import { showNotices } from "./notices.js";
import { fileSource, recordingSource, testbedSource } from "./sources.js";
import { offerWireCounts, summarize } from "./summary.js";
import { showTable } from "./table.js";
import { showTrack } from "./track.js";

const SETTLE_MS = 120;
const STEPS_IN_A_RADIUS = 20;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

let catalog, testbed, file, focus, experiment, settling;

const isMovable = () => Boolean(testbed) && !file && !testbed.recording;

function showProgress({ trials, wanted, running, ended, source, mapped }) {
  const finished = trials.length === wanted;
  const count = finished || wanted === Infinity ? trials.length : `${trials.length} of ${wanted}`;
  const isOneFrame = ended && trials.length === 1;
  byId("progress").textContent = isOneFrame || !trials.length ? "" : `${count} ${source.noun}`;
  byId("more").hidden = running || !source || ended;
  byId("more").textContent = finished ? `Run ${source?.trials} more` : "Try again";
  byId("stepper").hidden = isOneFrame;
  byId("previous").disabled = !mapped.index;
  byId("next").disabled = mapped.index + 1 >= trials.length;
}

function showTrials() {
  const rows = summarize(experiment.trials);
  byId("results").ariaBusy = "false";
  byId("results").classList.toggle("empty", !rows.length);
  showHeadline(rows, experiment.trials.length === experiment.wanted);
  showNotices(experiment);
  showProgress(experiment);
  showTable(rows);
  showSynchronization(experiment.trials);
  showTrack(experiment.track, experiment.mapped.focus);
  if (rows.length) drawChart(rows, new Map(catalog.methods.map(({ name, summary }) => [name, summary])));
}

function showMap() {
  const { mapped, trials, source } = experiment;
  const lost = mapped.focus?.nodes_missing ?? (file ? [] : lostNodes(testbed));
  const held = !isMovable() || controls.isRoaming() ? undefined : controls.transmitterPlace();
  const truth = mapped.focus?.true_position_m ?? held;
  if (truth && !file && !held) controls.showTransmitter(truth, testbed.scene);
  const view = { ...mapped, scene: file ? mapped.scene : testbed.scene, truth, lost, beacon: source?.beacon };
  byId("wide").classList.toggle("movable", isMovable());
  byId("move-hint").hidden = !isMovable();
  byId("maps").hidden = !view.scene;
  drawWide(view);
  drawZoom(view);
  showKey(view, trials[mapped.index]?.fixes ?? []);
  showCurl(source?.shownCall(mapped.index, mapped.focus));
}

function redraw() {
  if (!experiment || byId("results").ariaBusy === "true") return;
  showTrials();
  showMap();
}

function sourceFor(choice) {
  if (file) return fileSource(catalog, choice, file);
  if (testbed.recording) return recordingSource(catalog, choice, testbed.recording);
  return testbedSource(catalog, choice, controls.readEmulation(testbed));
}

function showOrigin({ recording, traced, calibrated }) {
  const length = recording?.duration_s ? `${formatSeconds(recording.duration_s)} of ` : "";
  const facts = [
    recording && `The nodes serve recordings: ${length}${recording.waveform}.`,
    traced && "The nodes hear ray-traced channels, so the transmitter stands at the nearest traced place.",
    calibrated && "The CPU applies a calibration.",
  ].filter(Boolean);
  byId("origin").textContent = facts.join(" ");
  byId("origin").hidden = !facts.length || Boolean(file);
}

function start() {
  const [fault, choice] = [controls.formFault(), controls.readChoice()];
  const listener = { onTrials: showTrials, onMap: showMap };
  if (fault) {
    experiment = Object.assign(new Experiment(catalog, null, listener), { refusal: fault });
    showTrials();
    showMap();
    return;
  }
  experiment = new Experiment(catalog, sourceFor(choice), listener);
  experiment.run(focus);
}

/** Start afresh, once a slider or a held key has come to rest. */
function restart() {
  if (!testbed) return;
  experiment?.cancel();
  controls.arrangeControls(Boolean(file));
  offerWireCounts(!file);
  showOrigin(testbed);
  byId("results").ariaBusy = "true";
  byId("more").hidden = true;
  clearTimeout(settling);
  settling = setTimeout(start, SETTLE_MS);
}

function moveTransmitter(point) {
  controls.placeTransmitter(point, testbed.scene);
  drawWide({ scene: testbed.scene, truth: controls.transmitterPlace(), lost: lostNodes(testbed), fixes: [] });
  restart();
}

controls.onControlsChange(restart);
byId("wide").onclick = (event) => {
  const point = isMovable() && clickedPoint(event, testbed.scene);
  if (point) moveTransmitter(point);
};
byId("wide").onkeydown = (event) => {
  const arrow = ARROWS[event.key];
  if (!arrow || !isMovable() || event.altKey || event.metaKey) return;
  event.preventDefault();
  const step = testbed.scene.radius_m / STEPS_IN_A_RADIUS;
  moveTransmitter(controls.transmitterPlace().map((value, axis) => value + step * arrow[axis]));
};
byId("focus").onchange = ({ target }) => {
  if (byId("results").ariaBusy === "true") return;
  const { index } = experiment.mapped;
  focus = experiment.trials[index].fixes[target.selectedIndex];
  experiment.shade(focus, index);
};
for (const [id, step] of [["previous", -1], ["next", 1]]) {
  byId(id).onclick = () => {
    const index = experiment.mapped.index + step;
    if (byId("results").ariaBusy === "false" && experiment.trials[index]) experiment.shade(focus, index);
  };
}
byId("counting").oninput = redraw;
byId("more").onclick = () => {
  experiment.run(focus);
  showProgress(experiment);
};
byId("csv").onclick = () => {
  if (experiment?.source) downloadCsv(summarize(experiment.trials), experiment.source.settings);
};
byId("copy").onclick = copyCurl;
acceptFiles((chosen) => {
  file = chosen;
  restart();
});

const phone = matchMedia("(max-width: 860px)");
phone.onchange = () => (byId("settings").open = !phone.matches);
phone.onchange();
darkScheme.onchange = redraw;
let width = 0;
new ResizeObserver(([{ contentRect }]) => {
  if (contentRect.width !== width) requestAnimationFrame(redraw);
  width = contentRect.width;
}).observe(byId("results"));

watchTestbed(
  (offered, found) => {
    const isFirst = !testbed;
    [catalog, testbed] = [offered, found];
    if (isFirst) controls.buildControls(catalog, testbed);
    if (isFirst || !file) restart();
  },
  (refusal) => testbed ?? showNotices({ refusal, trials: [] }),
);
