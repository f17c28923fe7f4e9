// What has happened to one row.

import { getPage } from "./api.js";
import { alert, button, fill, h, notice, reason } from "./dom.js";
import { text } from "./json.js";
import { resources } from "./model.js";
import { link, screenOf } from "./router.js";
import { plain, words } from "./values.js";

/** @typedef {import("./model.js").Resource} Resource */

/** @type {Record<string, string>} */
const DONE = { create: "Created", update: "Changed", delete: "Deleted", restore: "Restored" };

/** @type {(field: Field, value: Value | undefined) => Child} */
function past(field, value) {
  const target = resources.get(field.schema["x-references"] ?? "");
  if (value == null || !target?.operation("get", target.row)) return plain(field, value);
  return link(screenOf("view", `${target.path}/${encodeURIComponent(text(value))}`), `#${text(value)}`);
}

/** @type {(resource: Resource, entry: Row) => HTMLElement} */
function described(resource, { operation, at, by, action, changes }) {
  const all = /** @type {Record<string, Row>} */ (changes ?? {});
  const fields = resource.fields.filter(({ name }) => name in all && !resource.facts.setByServer.includes(name));
  const lines = fields.map((field) => {
    const [was, now] = [all[field.name].old, all[field.name].new];
    const values =
      operation === "update"
        ? [h("del", {}, past(field, was)), " → ", h("ins", {}, past(field, now))]
        : past(field, now ?? was);
    return (was ?? now) != null && h("div", {}, h("dt", {}, field.label), h("dd", {}, values));
  });
  const label = resource.facts.actions.find(({ name }) => name === action)?.label ?? words(text(action));
  const title = [
    DONE[text(operation)] ?? words(text(operation)),
    by !== null && ` by ${text(by)}`,
    label && [" ", h("span", { class: "badge" }, label)],
  ];
  const when = h("time", { class: "faint", datetime: text(at) }, new Date(text(at)).toLocaleString("sv"));
  return h(
    "li",
    { class: "card" },
    h("div", { class: "heading" }, h("h2", {}, title), when),
    lines.some(Boolean) && h("dl", {}, lines),
  );
}

/** @type {(resource: Resource, path: string) => Promise<Child>} */
export async function historyOf(resource, path) {
  const [list, rest] = [h("ol", { class: "history" }), h("div")];
  /** @type {(cursor?: string) => Promise<void>} */
  const load = async (cursor) => {
    try {
      const { items, next } = await getPage(`${path}/history`, cursor ? { cursor } : {});
      list.append(...items.map((entry) => described(resource, entry)));
      fill(
        rest,
        next
          ? button("Show older changes", () => load(next))
          : list.children.length === 0 && notice("Nothing has been recorded"),
      );
    } catch (error) {
      fill(
        rest,
        alert(
          h("p", {}, reason(error)),
          button("Try again", () => load(cursor)),
        ),
      );
    }
  };
  await load();
  return [list, rest];
}
