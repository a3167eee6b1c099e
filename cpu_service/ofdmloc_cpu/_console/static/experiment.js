// The trials of one set of settings. A change of settings cancels it and starts another.

import { Refusal, ask } from "./api.js";
import { zoomRadius } from "./map.js";
import { fixesToMap } from "./sources.js";
import { trackCall } from "./track.js";

const REPORT_EVERY_MS = 500;

export function pageVisible() {
  if (!document.hidden) return Promise.resolve();
  return new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
}

export class Experiment {
  trials = [];
  wanted = 0;
  running = false;
  refusal = null;
  /** The source has no more frames. */
  ended = false;
  /** Of the trial on the map: { index, fixes, focus }, then also { scene, surface }. */
  mapped = { index: 0, fixes: [] };
  /** Through the fixes of the focus's method and transport, if frames have times. */
  track = null;
  #tracksAsked = 0;
  #aborter = new AbortController();

  /** `listener` has onTrials() and onMap(). */
  constructor(catalog, source, listener) {
    Object.assign(this, { catalog, source, listener });
  }

  cancel() {
    this.#aborter.abort();
  }

  /** Finish the trials that a refusal cut short, or else run as many again. */
  async run(focus) {
    if (this.trials.length === this.wanted) this.wanted += this.source.trials;
    this.running = true;
    this.refusal = null;
    await this.#reporting(async (signal) => {
      let reportedAt = -Infinity;
      while (this.trials.length < this.wanted) {
        await pageVisible();
        const trial = await this.source.trial(this.trials.length, signal);
        if (!trial) {
          Object.assign(this, { ended: true, wanted: this.trials.length });
          break;
        }
        this.trials.push(trial);
        if (performance.now() - reportedAt > REPORT_EVERY_MS) {
          await this.#follow(signal);
          this.listener.onTrials();
          reportedAt = performance.now();
        }
        if (!this.mapped.focus) await this.shade(focus, 0);
      }
      await this.#follow(signal);
    }, () => (this.running = false));
  }

  /** Map a trial, and fetch the likelihood behind one of its fixes. */
  shade(wanted, index) {
    const { fixes, focus } = fixesToMap(this.catalog, this.trials[index].fixes, wanted);
    const mapped = { scene: this.mapped.scene, index, fixes, focus };
    const isNewPair = focus.method !== this.mapped.focus?.method || focus.transport !== this.mapped.focus.transport;
    this.mapped = mapped;
    this.listener.onMap();
    return this.#reporting(async (signal) => {
      const call = this.source.fixCall(index, focus, { zoom_radius_m: zoomRadius(fixes, focus) });
      const { scene, surface } = await ask(call, signal);
      Object.assign(mapped, { scene, surface });
      if (isNewPair) await this.#follow(signal);
    });
  }

  async #follow(signal) {
    const { focus } = this.mapped;
    if (!this.source.isTracked || focus?.time_s === undefined || this.trials.length < 2) return;
    const own = this.trials
      .map((trial) => fixesToMap(this.catalog, trial.fixes, focus).focus)
      .filter((fix) => fix.method === focus.method);
    const asked = ++this.#tracksAsked;
    const { fixes } = await ask(trackCall(own), signal);
    if (asked === this.#tracksAsked) this.track = fixes;
  }

  async #reporting(work, finish) {
    const { signal } = this.#aborter;
    try {
      await work(signal);
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof Refusal)) throw error;
      this.refusal = error.message;
    }
    if (signal.aborted) return;
    finish?.();
    this.listener.onTrials();
    this.listener.onMap();
  }
}
