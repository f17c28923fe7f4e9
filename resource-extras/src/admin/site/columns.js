// Which fields a table of rows shows, and their cells.

import { confirm, h } from "./dom.js";
import { forGood } from "./memory.js";
import { link, screenOf } from "./router.js";
import { isNumeric, plain, shown } from "./values.js";

/** @typedef {import("./model.js").Resource} Resource */

/** Bookkeeping, and keys that mean nothing to people, are left to the row's own screen. @type {(resource: Resource) => Field[]} */
export function listedFields({ fields, facts, displayed }) {
  return fields.filter(({ name, kind, schema }) => {
    const isOpaque = kind === "uuid" && !schema["x-references"] && facts.key.includes(name) && displayed.length > 0;
    return (
      !isOpaque && !facts.notListed.includes(name) && (displayed.includes(name) || !facts.setByServer.includes(name))
    );
  });
}

/** The grid's columns: those that the user has chosen, if any. @type {(resource: Resource, ofDeleted?: boolean) => Field[]} */
export function columnsOf(resource, ofDeleted = false) {
  const names = forGood.get(`columns:${resource.name}`);
  const chosen = resource.fields.filter(({ name }) => Array.isArray(names) && names.includes(name));
  const deletion = resource.fields.filter(
    ({ name, kind }) => ofDeleted && name === resource.facts.deleted && kind !== "boolean",
  );
  return [...(chosen.length ? chosen : listedFields(resource)), ...deletion];
}

/** @type {(resource: Resource) => Promise<boolean>} */
export function askForColumns(resource) {
  const [fields, current] = [
    resource.fields.filter(({ name }) => name !== resource.facts.deleted),
    columnsOf(resource),
  ];
  const boxes = fields.map((field) => h("input", { type: "checkbox", checked: current.includes(field) }));
  const keep = () => {
    const chosen = fields.filter((_, at) => boxes[at].checked);
    const isUsual = String(chosen.map(({ name }) => name)) === String(listedFields(resource).map(({ name }) => name));
    // Fields that are added later then show by themselves.
    forGood.set(`columns:${resource.name}`, isUsual ? null : chosen.map(({ name }) => name));
  };
  const list = h(
    "div",
    {},
    fields.map(({ label }, at) => h("label", { class: "check" }, boxes[at], label)),
  );
  return confirm(
    { title: "Columns", verb: "Apply" },
    [list, h("p", { class: "hint" }, "Tick none to get the usual ones back.")],
    keep,
  );
}

/** The cells of a row. The one that names it leads to its screen. @type {(resource: Resource, columns: Field[], row: Row, query?: string) => HTMLElement[]} */
export function cellsOf(resource, columns, row, query = "") {
  const named =
    columns.find(({ name }) => name === resource.displayed[0]) ??
    columns.find(({ name }) => !resource.reference(name)) ??
    columns[0];
  return columns.map((field) => {
    const content = shown(resource, field, row);
    const leadsOn = field === named && resource.operation("get", resource.row);
    const name = content instanceof HTMLAnchorElement ? content.textContent : plain(field, row[field.name]);
    return h(
      "td",
      { class: isNumeric(field) && "numeric" },
      leadsOn ? link(screenOf("view", resource.pathOf(row)) + query, name, "strong") : content,
    );
  });
}
