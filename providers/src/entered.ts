// From what a stock input gives to what a field takes.

import { isObject } from "./patch.js";
import type { Row, Shape } from "./shape.js";

const DAY = /^\d{4}-\d\d-\d\d$/;
const DAY_AND_CLOCK = /^\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d(\.\d+)?)?$/;
const NUMBER = /^-?\d+(\.\d+)?$/;

const padded = (part: number, width = 2): string => String(part).padStart(width, "0");
const dayOf = (at: Date): string =>
  `${padded(at.getFullYear(), 4)}-${padded(at.getMonth() + 1)}-${padded(at.getDate())}`;
const minuteOf = (at: Date): string => `${padded(at.getHours())}:${padded(at.getMinutes())}`;
const wallOf = (at: Date): string => `${dayOf(at)}T${minuteOf(at)}`;
const clockOf = (at: Date): string => `${minuteOf(at)}:${padded(at.getSeconds())}.${padded(at.getMilliseconds(), 3)}`;

/** An input shows an instant in the browser's zone. What it does not show stays as it is stored. */
function instant(text: string, stored: unknown): string {
  const before = typeof stored === "string" ? new Date(stored) : undefined;
  if (before && [dayOf(before), wallOf(before)].includes(text)) return stored as string;
  const whole = DAY.test(text) && stored !== undefined ? `${text}T${before ? clockOf(before) : "00:00"}` : text;
  if (!DAY_AND_CLOCK.test(whole)) return text;
  // Of an hour that comes twice, the stored one is meant. `Date` would move a time that does not exist.
  const atOldOffset = new Date(Date.parse(`${whole}Z`) + (before?.getTimezoneOffset() ?? NaN) * 60_000);
  return [atOldOffset, new Date(whole)].find((at) => whole.startsWith(wallOf(at)))?.toISOString() ?? text;
}

function local(text: string, stored: unknown): string {
  const before = typeof stored === "string" ? stored : "";
  if (before && [before.slice(0, 10), before.slice(0, 16)].includes(text)) return before;
  return DAY.test(text) && stored !== undefined ? text + (before.slice(10) || "T00:00") : text;
}

/** A value that fits nothing is left for the API to refuse. `stored` is undefined if it is not known. */
function enteredValue(shape: Shape, name: string, value: unknown, stored: unknown): unknown {
  const { format, type } = shape.schema(name);
  if (format === "time-local" && value instanceof Date && Number.isFinite(Number(value))) return minuteOf(value);
  if (typeof value !== "string") return value;
  if (format === "date-time") return instant(value, stored);
  if (format === "date-time-local") return local(value, stored);
  // A guesser shows a text input for a field that is null.
  if (type === "boolean" && ["true", "false"].includes(value)) return value === "true";
  const isNumber =
    type === "number" || (type === "integer" && !value.includes(".") && Number.isSafeInteger(Number(value)));
  return isNumber && NUMBER.test(value) ? Number(value) : value;
}

/** A form's values, with those of its children. `read` is the row that it was filled from, unless it is new. */
export function entered(shape: Shape, values: Row, read?: Row): Row {
  const member = (name: string, value: unknown): unknown => {
    const relation = shape.relation(name);
    if (!relation) return enteredValue(shape, name, value, read ? read[name] : null);
    if (!["hasOne", "hasMany"].includes(relation.kind) || !shape.knows(relation)) return value;
    const child = (row: unknown): unknown => {
      if (!isObject(row)) return row;
      const [target, children] = [shape.target(relation), [read?.[name]].flat().filter(isObject)];
      const mayExist = relation.kind === "hasOne" || target.hasKey(row);
      return entered(
        target,
        row,
        read && mayExist ? (children.find((own) => target.isSameRow(row, own)) ?? {}) : undefined,
      );
    };
    return Array.isArray(value) ? value.map(child) : relation.kind === "hasOne" ? child(value) : value;
  };
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, member(name, value)]));
}

/** The same for a filter, where the API takes a date for the whole day. */
export function enteredBound(shape: Shape, path: string, value: unknown): unknown {
  if (Array.isArray(value)) return value.map((one) => enteredBound(shape, path, one));
  const { format } = shape.schema(path);
  // A filter is kept in the page's URL, as JSON.
  const given = format === "time-local" && typeof value === "string" && value.endsWith("Z") ? new Date(value) : value;
  return format === "date-time" || format === "time-local" ? enteredValue(shape, path, given, undefined) : value;
}

/** Whether a filter names a day of an instant, which then has to be the browser's. */
export function isDayOfInstant(shape: Shape, path: string, value: unknown): boolean {
  return shape.schema(path).format === "date-time" && [value].flat().some((one) => DAY.test(String(one)));
}
