// Moving between screens. All that a screen shows is in its URL.

import { confirm, h } from "./dom.js";
import { forThisTab } from "./memory.js";

/** The path at which the site is mounted. */
export const root = new URL("..", import.meta.url).pathname.replace(/\/$/, "");

export const router = {
  render: async () => {},
  /** Set by a screen that holds work which is not saved. */
  hasUnsaved: () => false,
};

/** The place of this screen in the browser's history, by which a step back can be undone. */
let place = Number(history.state?.place ?? 0);
/** Where the browser's buttons led, while their step is being undone. @type {number | null} */
let wanted = null;

/** Changes the URL and nothing else. @type {(path: string, replace?: boolean) => void} */
export function setPath(path, replace = false) {
  place += replace ? 0 : 1;
  history[replace ? "replaceState" : "pushState"]({ place }, "", root + path);
}

/** @type {(path: string, replace?: boolean) => Promise<void>} */
export async function go(path, replace = false) {
  setPath(path, replace);
  await router.render();
}

/** A resource's grid, with the filters, order and page that it last had. @type {(path: string) => string} */
export const gridOf = (path) => `${path}${forThisTab.get(`grid:${path}`) ?? ""}`;

/** @type {() => Promise<boolean>} */
export async function mayLeave() {
  const words = { title: "Leave without saving?", verb: "Leave", danger: true, cancel: "Stay" };
  return !router.hasUnsaved() || confirm(words, h("p", {}, "What you entered here will be lost."));
}

/** @type {(path: string, content: Child, style?: string) => HTMLAnchorElement} */
export function link(path, content, style = undefined) {
  /** @type {(event: MouseEvent) => Promise<void>} */
  const click = async (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    if (await mayLeave()) await go(path);
  };
  return h("a", { href: root + path, class: style, click }, content);
}

/** The screen of a row, from its path in the API. @type {(screen: "view" | "edit", path: string) => string} */
export const screenOf = (screen, path) => path.replace(/^\/[^/]+/, (resource) => `${resource}/${screen}`);

// The browser has already moved, and cannot be stopped. So it is moved back, and the user is then asked.
addEventListener("popstate", async ({ state }) => {
  const now = Number(state?.place ?? 0);
  if (now === place && wanted !== null) {
    const step = wanted - place;
    wanted = null;
    if (document.querySelector("dialog") || !(await mayLeave())) return;
    router.hasUnsaved = () => false;
    history.go(step);
  } else if (now !== place && router.hasUnsaved()) {
    wanted = now;
    history.go(place - now);
  } else {
    place = now;
    await router.render();
  }
});
addEventListener("beforeunload", (event) => router.hasUnsaved() && event.preventDefault());
