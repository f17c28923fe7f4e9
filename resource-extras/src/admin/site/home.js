// The first page: every resource, with how many rows it has and its charts.

import { getPage } from "./api.js";
import { byStatus, overTime } from "./charts.js";
import { counted, fill, h, heading, notice, reason } from "./dom.js";
import { link } from "./router.js";

/** @typedef {import("./model.js").Resource} Resource */

/** @type {(resource: Resource) => HTMLElement} */
function card(resource) {
  const [count, charts] = [h("span", { class: "faint" }), h("div", { class: "entries" })];
  const title = h("div", { class: "heading" }, h("h2", {}, link(resource.path, resource.label)), count);
  const element = h("li", { class: "card" }, title, h("p", { class: "hint" }, resource.description), charts);
  const load = async () => {
    element.ariaBusy = "true";
    try {
      fill(count, counted((await getPage(resource.path, { size: "1", fields: resource.facts.key[0] })).total));
      for (const chart of [overTime, byStatus]) fill(charts, [...charts.children], await chart(resource));
    } catch (error) {
      charts.append(h("p", { class: "hint" }, `No chart. ${reason(error)}`));
    }
    element.ariaBusy = null;
  };
  // A summary reads the whole table, so only those in sight are asked for.
  const observer = new IntersectionObserver((entries) => {
    if (!entries.some(({ isIntersecting }) => isIntersecting)) return;
    observer.disconnect();
    void load();
  });
  if (resource.operation("get", "")) observer.observe(element);
  return element;
}

/** @type {(title: string, listed: Resource[]) => Child} */
export const homeScreen = (title, listed) => [
  heading(title),
  listed.length ? h("ul", { class: "cards" }, listed.map(card)) : notice("There is nothing here that you may use"),
];
