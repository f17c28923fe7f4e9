// Moving between screens. All that a screen shows is in its URL.

import { confirm, h } from "./dom.js";

/** The path at which the site is mounted. */
export const root = new URL("..", import.meta.url).pathname.replace(/\/$/, "");

export const router = {
  render: async () => {},
  /** Set by a screen that holds work which is not saved. */
  hasUnsaved: () => false,
};

/** @type {(path: string, replace?: boolean) => Promise<void>} */
export async function go(path, replace = false) {
  history[replace ? "replaceState" : "pushState"](null, "", root + path);
  await router.render();
}

/** @type {() => Promise<boolean>} */
async function mayLeave() {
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

addEventListener("popstate", () => router.render());
addEventListener("beforeunload", (event) => router.hasUnsaved() && event.preventDefault());
