// Saving a grid's rows as a file that can be edited and imported again.

import { save } from "./api.js";
import { columnsOf } from "./columns.js";
import { confirm, h, labelled, select } from "./dom.js";
import { conditions } from "./filters.js";

/** @typedef {import("./model.js").Resource} Resource */

/** @type {(resource: Resource, query: URLSearchParams) => Promise<boolean>} */
export function askToExport(resource, query) {
  const { key, version, relations } = resource.facts;
  const links = relations.filter(({ kind }) => kind === "manyToMany");
  const format = select([
    ["xlsx", "Excel workbook"],
    ["csv", "CSV"],
  ]);
  const columns = select([
    ["shown", "Those in the grid"],
    ["all", "All"],
  ]);
  if (links.length)
    columns.add(new Option(`All, with ${links.map(({ label }) => label.toLowerCase()).join(" and ")}`, "linked"));
  const references = select([
    ["names", "By name"],
    ["keys", "By key, to move the rows to another database"],
  ]);
  const act = () => {
    const fields = columns.value === "shown" ? columnsOf(resource, query.has("deleted")) : resource.fields;
    const hasVersion = resource.fields.some(({ name }) => name === version);
    const names = [...key, ...fields.map(({ name }) => name), ...(version && hasVersion ? [version] : [])];
    const spelled = names.map((name) => (references.value === "names" && resource.reference(name)?.name) || name);
    // There, `format` is the file's, so a field of that name needs its operator.
    const own = new URLSearchParams(
      [...conditions(query)].map(([name, value]) => [name === "format" ? "format[eq]" : name, value]),
    );
    /** @type {(name: string, value: string) => void} */
    const set = (name, value) => own.set(resource.facts.members.includes(name) ? `$${name}` : name, value);
    own.set("format", format.value);
    own.set("sort", query.get("sort") ?? "");
    own.set(
      "fields",
      [...new Set(spelled), ...(columns.value === "linked" ? links.map(({ name }) => name) : [])].join(),
    );
    set("relations", references.value);
    // An import can then tell that somebody else has changed a row.
    set("checksum", String(Boolean(resource.operation("post", ":upsert"))));
    return save(`${resource.path}:export?${own}`, `${resource.name}.${format.value}`);
  };
  const content = [
    h("p", {}, "Every row that matches the search and filters, in this order."),
    labelled("Format", format),
    labelled("Columns", columns),
    relations.some(({ kind }) => kind === "belongsTo" || kind === "manyToMany") && labelled("Related rows", references),
  ];
  return confirm({ title: "Export", verb: "Export" }, content, act);
}
