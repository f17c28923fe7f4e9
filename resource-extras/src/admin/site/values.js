// Values as people read them.

import { getBytes, save } from "./api.js";
import { button, h, reason, toast } from "./dom.js";
import { text } from "./json.js";
import { resources } from "./model.js";
import { link, screenOf } from "./router.js";

/** @typedef {import("./model.js").Resource} Resource */

const PICTURES = ["image/png", "image/jpeg", "image/gif", "image/webp", "image/avif"];
const LARGEST_PREVIEW = 20 << 20;

/** `very_good` gives "Very good". @type {(name: string) => string} */
export const words = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");

/** @type {(field: Field) => boolean} */
export const isNumeric = ({ kind, schema }) =>
  ["integer", "number", "decimal"].includes(kind) && !schema["x-references"];

/** @type {(field: Field, value: Value | undefined) => string} */
export function plain({ kind }, value) {
  if (value == null) return "No value";
  if (kind === "json") return JSON.stringify(value, null, 2);
  if (Array.isArray(value)) return value.map(text).join(", ");
  if (kind === "boolean") return value ? "Yes" : "No";
  if (kind === "enum") return words(text(value));
  if (kind === "bytes") return `${atob(text(value)).length} bytes`;
  if (kind === "instant") return new Date(text(value)).toLocaleString("sv");
  return kind === "local" ? text(value).replace("T", " ") : text(value) || "Empty text";
}

/** @type {(resource: Resource, row: Row) => Child} */
export const rowLink = (resource, row) =>
  resource.operation("get", resource.row)
    ? link(screenOf("view", resource.pathOf(row)), resource.display(row))
    : resource.display(row);

/** A field of a row that was read with `selection`. @type {(resource: Resource, field: Field, row: Row) => Child} */
export function shown(resource, field, row) {
  const [value, reference] = [row[field.name], resource.reference(field.name)];
  const target = reference && resources.get(reference.resource);
  if (target && row[reference.name]) return rowLink(target, /** @type {Row} */ (row[reference.name]));
  if (value == null) return h("span", { class: "faint", role: "img", "aria-label": "No value" }, "—");
  if (value === "" && field.kind === "text") return h("em", { class: "faint" }, "Empty text");
  if (field.schema["x-link"] && /^https?:\/\//i.test(text(value)))
    return h("a", { href: text(value), rel: "noreferrer", target: "_blank" }, text(value));
  if (field.kind === "instant") return h("time", { datetime: text(value), title: text(value) }, plain(field, value));
  if (field.kind === "enum") return h("span", { class: "badge" }, plain(field, value));
  return field.kind === "json" || field.kind === "uuid" ? h("code", {}, plain(field, value)) : plain(field, value);
}

/** A download button, and for a picture the picture. @type {(files: Resource, file: Row) => HTMLElement} */
export function attachment(files, file) {
  const path = `${files.pathOf(file)}/content`;
  const download = () => save(path, text(file.name)).catch((error) => toast(reason(error)));
  const element = h("div", { class: "attachment" }, button("Download", download, "", `Download ${text(file.name)}`));
  const preview = async () => {
    const src = URL.createObjectURL(await getBytes(path));
    const release = () => URL.revokeObjectURL(src);
    element.prepend(h("img", { src, alt: text(file.name), load: release, error: release }));
  };
  if (PICTURES.includes(text(file.media_type)) && Number(file.size) < LARGEST_PREVIEW)
    preview().catch((error) => toast(reason(error)));
  return element;
}
