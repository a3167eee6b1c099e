// The trials of one set of settings. A change of settings cancels it and starts another.

import { Refusal, ask } from "./api.js";
import { zoomRadius } from "./map.js";
import { fixesToMap } from "./sources.js";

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
  /** Of the first trial: { fixes, focus }, then also { scene, surface }. */
  mapped = { fixes: [] };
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
        this.trials.push(await this.source.trial(this.trials.length, signal));
        if (performance.now() - reportedAt > REPORT_EVERY_MS) {
          this.listener.onTrials();
          reportedAt = performance.now();
        }
        if (!this.mapped.focus) await this.shade(focus);
      }
    }, () => (this.running = false));
  }

  /** Map the first trial, and fetch the likelihood behind one of its fixes. */
  shade(wanted) {
    const { fixes, focus } = fixesToMap(this.catalog, this.trials[0].fixes, wanted);
    const mapped = { scene: this.mapped.scene, fixes, focus };
    this.mapped = mapped;
    this.listener.onMap();
    return this.#reporting(async (signal) => {
      const call = this.source.fixCall(focus, { zoom_radius_m: zoomRadius(fixes, focus) });
      const { scene, surface } = await ask(call, signal);
      Object.assign(mapped, { scene, surface });
    });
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
