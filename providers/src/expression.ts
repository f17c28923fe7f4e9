// The parts of a `filter`.

import { Refusal } from "./refusal.js";
import type { Shape } from "./shape.js";

const OF_LISTS: Record<string, string> = { eq: "in", ne: "nin" };

/** A value in an expression. The API reads a quoted value by its field's type, but as text at a path into JSON. */
function literalOf(field: string, value: unknown): string {
  if (value === null) return "null";
  if (field.includes(".") && (typeof value === "boolean" || Number.isFinite(value))) return JSON.stringify(value);
  return `'${String(value instanceof Date ? (value.toJSON() ?? value) : value).replaceAll("'", "''")}'`;
}

/** One comparison. The name is checked, since it may come from the page's URL. */
export function comparison(field: string, operator: string, value: unknown): string {
  if (!/^[\p{L}\p{N}_.-]+$/u.test(field)) throw new Refusal(400, `cannot filter by “${field}”`);
  const own = Array.isArray(value) ? (OF_LISTS[operator] ?? operator) : operator;
  const isList = ["in", "nin", "has_any", "has_all"].includes(own);
  const literal = (one: unknown): string => literalOf(field, one);
  return `${field} ${own} ${isList || Array.isArray(value) ? `(${[value].flat().map(literal).join(", ")})` : literal(value)}`;
}

/** Conditions that stand in for a search where a resource has none, since a reference's input always sends one. */
export function naming(shape: Shape, search: string): string[] {
  const [texts, words] = [shape.namingTexts, search.split(/\s+/).filter(Boolean)];
  if (texts.length) return words.map((word) => texts.map((name) => comparison(name, "contains", word)).join(" or "));
  // A row with no name is shown as `#7`.
  const key = search.trim().replace(/^#/, "");
  const isKey = shape.schema(shape.key).type === "integer" ? /^\d{1,9}$/.test(key) : shape.isText(shape.key);
  return words.length ? [comparison(shape.key, "in", isKey ? [key] : [])] : [];
}
