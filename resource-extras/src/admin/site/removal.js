// Deleting rows, and bringing them back.

import { call, getPage } from "./api.js";
import { confirm, counted, h, reason, toast } from "./dom.js";
import { text } from "./json.js";
import { resources } from "./model.js";

/** @typedef {import("./model.js").Resource} Resource */

const LEVELS_COUNTED = 3;
const FATES = {
  cascade: "will be deleted too",
  setNull: "will lose the reference",
  restrict: "must be deleted or changed first",
};

/**
 * What a delete does to the rows that refer to these, and to theirs.
 * @param {Resource} resource
 * @param {string} keys
 * @param {string[]} route The relations, and then the field, from a row of `resource` to the keys. Empty at first.
 * @returns {Promise<string[]>}
 */
async function consequences(resource, keys, route) {
  const lines = resource.facts.dependents.map(async ({ resource: name, field, onDelete }) => {
    const child = resources.get(name);
    if (child && (!field || child.isChildOnly) && onDelete !== "keep")
      return [`Any rows of ${child.label} that refer to it ${FATES[onDelete]}.`];
    const start = route.length && field ? child?.reference(field)?.name : field;
    if (!child || !start || onDelete === "keep") return [];
    const path = [start, ...route];
    const { total } = await getPage(child.path, {
      [`${path.join(".")}[in]`]: keys,
      size: "1",
      fields: child.facts.key[0],
    });
    if (total === 0) return [];
    const line = `${counted(total)} of ${child.label} ${FATES[onDelete]}.`;
    if (onDelete !== "cascade") return [line];
    const isLast = path.length === LEVELS_COUNTED && child.facts.dependents.length > 0;
    return [line, ...(isLast ? ["So may rows further down."] : await consequences(child, keys, path))];
  });
  return [...new Set((await Promise.all(lines)).flat())];
}

/** @type {(resource: Resource, rows: Row[]) => Promise<boolean>} */
export async function remove(resource, rows) {
  const { key } = resource.facts;
  const keys = rows.map((row) => text(row[key[0]]).replace(/[\\,]/g, "\\$&")).join(",");
  const lines = await consequences(resource, keys, []).catch((error) => [
    `What else this affects could not be counted. ${reason(error)}`,
  ]);
  const act = async () => {
    if (rows.length > 1 && resource.operation("post", ":bulk-delete")) {
      await call("POST", `${resource.path}:bulk-delete`, { body: rows.map((row) => resource.identity(row)) });
    } else {
      for (const row of rows) await call("DELETE", resource.pathOf(row), { headers: resource.ifUnchanged(row) });
    }
    toast(`Deleted ${counted(rows.length)}.`);
  };
  const outlook = resource.parameters.has("deleted")
    ? "You can restore it from the deleted rows."
    : "You cannot undo this.";
  const title = `Delete ${rows.length === 1 ? `“${resource.display(rows[0])}”` : counted(rows.length)}?`;
  return confirm(
    { title, verb: "Delete", danger: true },
    [
      lines.length > 0 &&
        h(
          "ul",
          {},
          lines.map((line) => h("li", {}, line)),
        ),
      h("p", {}, outlook),
    ],
    act,
  );
}

/** @type {(resource: Resource, rows: Row[]) => Promise<boolean>} */
export function restore(resource, rows) {
  const act = async () => {
    for (const row of rows) {
      await call("POST", `${resource.pathOf(row)}/restore`, { headers: { "If-Match": "*" } }).catch((error) => {
        const causes = /** @type {FieldError[]} */ (error.errors).map(
          ({ field, message }) =>
            `${resource.fields.find(({ name }) => name === field)?.label ?? field ?? ""} ${message}`,
        );
        throw new Error(`“${resource.display(row)}” cannot come back: ${causes.join("; ") || error.message}`);
      });
    }
    toast(`Restored ${counted(rows.length)}.`);
  };
  const title = `Restore ${rows.length === 1 ? `“${resource.display(rows[0])}”` : counted(rows.length)}?`;
  return confirm({ title, verb: "Restore" }, h("p", {}, "Whatever was deleted along with it comes back too."), act);
}
