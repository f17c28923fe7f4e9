// Hearing of changes to a resource's rows.

import { Problem, getRow } from "./api.js";
import { text } from "./json.js";

/** @typedef {import("./model.js").Resource} Resource */

const PAUSE_MILLISECONDS = 1_500;
const LONGEST_PAUSE = 60_000;

/**
 * Asks again and again, since a stream would take one of the six connections that a browser has for all its tabs.
 * @param {Resource} resource
 * @param {HTMLElement} element It ends when this has left the page.
 * @param {() => Promise<unknown>} changed
 * @returns {Promise<void>} Once it is sure to hear of every later change.
 */
export async function follow(resource, element, changed) {
  if (!resource.operation("get", ":changes")) return;
  let [after, pause, isStale] = ["now", PAUSE_MILLISECONDS, false];
  const ask = async () => {
    try {
      const page = await getRow(`${resource.path}:changes`, { after, size: "1", fields: resource.facts.key.join() });
      const hasChanges = /** @type {Row[]} */ (page.items).length > 0 || Boolean(page.more);
      // One change is reason enough to read the rows again, so the others are passed over.
      const end = page.more ? await getRow(`${resource.path}:changes`, { after: "now" }) : page;
      [after, pause, isStale] = [text(end.next), PAUSE_MILLISECONDS, isStale || hasChanges];
    } catch (error) {
      if (error instanceof Problem && error.status === 410) after = "now";
      [pause, isStale] = [Math.min(2 * pause, LONGEST_PAUSE), isStale || after === "now"];
    }
  };
  const turn = async () => {
    if (!element.isConnected) return;
    if (!document.hidden && !document.querySelector("dialog")) {
      await ask();
      if (isStale && pause === PAUSE_MILLISECONDS && element.isConnected) {
        isStale = false;
        await changed();
      }
    }
    setTimeout(turn, pause);
  };
  await ask();
  setTimeout(turn, pause);
}
