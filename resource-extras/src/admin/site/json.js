// JSON in which no number is rounded.

/** @type {(text: string) => unknown} */
export const parse = (text) =>
  JSON.parse(text, (_, value, { source }) =>
    typeof value === "number" && source && String(value) !== source ? JSON.rawJSON(source) : value,
  );

/** @type {(value: Value | undefined) => string} */
export function text(value) {
  if (value == null) return "";
  return typeof value === "string" ? value : JSON.stringify(value);
}

/** @type {(one: Value | undefined, other: Value | undefined) => boolean} */
export const same = (one, other) => JSON.stringify(one ?? null) === JSON.stringify(other ?? null);

/** A member's name as a step of a JSON Pointer. @type {(name: string) => string} */
export const step = (name) => `/${name.replaceAll("~", "~0").replaceAll("/", "~1")}`;
