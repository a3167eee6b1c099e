// Watching the nodes, for as long as the page is in view.

import { Refusal, ask } from "./api.js";
import { byId } from "./dom.js";
import { pageVisible } from "./experiment.js";

const POLL_MS = 2000;

export const lostNodes = ({ nodes }) => nodes.filter((node) => !node.healthy).map((node) => node.node);

function show(text, isLost) {
  if (byId("health").textContent !== text) byId("health").textContent = text;
  byId("health").classList.toggle("lost", isLost);
}

/** Calls onChange(catalog, testbed) at first and after each change, and onRefusal(message). */
export async function watchTestbed(onChange, onRefusal) {
  let [catalog, seen] = [null, null];
  for (;;) {
    try {
      catalog ??= await ask({ path: "v1/methods" });
      const testbed = await ask({ path: "v1/nodes" });
      const [count, lost] = [testbed.nodes.length, lostNodes(testbed)];
      show(`${count - lost.length} of ${count} nodes answer`, lost.length > 0 || count === 0);
      const now = JSON.stringify([count, lost, testbed.scenario]);
      if (now !== seen) onChange(catalog, testbed);
      seen = now;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      show(error.status ? "The CPU refuses" : "The CPU does not answer", true);
      if (!catalog) onRefusal(error.message);
      seen = null;
    }
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    await pageVisible();
  }
}
