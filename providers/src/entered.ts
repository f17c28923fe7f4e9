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
const clockOf = (at: Date): string => `${minuteOf(at)}:${padded(at.getSeconds())}.${padded(at.getMilliseconds(), 3)}`;

/** An input shows an instant in the browser's zone. What it does not show stays as it is stored. */
function instant(text: string, stored: unknown): string {
  const before = typeof stored === "string" ? new Date(stored) : undefined;
  if (before && [dayOf(before), `${dayOf(before)}T${minuteOf(before)}`].includes(text)) return stored as string;
  const whole = DAY.test(text) ? `${text}T${before ? clockOf(before) : "00:00"}` : text;
  // `Date` would take 30 February for a day in March.
  return DAY_AND_CLOCK.test(whole) && whole.startsWith(dayOf(new Date(whole))) ? new Date(whole).toISOString() : text;
}

function local(text: string, stored: unknown): string {
  const before = typeof stored === "string" ? stored : "";
  if (before && [before.slice(0, 10), before.slice(0, 16)].includes(text)) return before;
  return DAY.test(text) ? text + (before.slice(10) || "T00:00") : text;
}

/** A value that fits nothing is left for the API to refuse. */
function enteredValue(shape: Shape, name: string, value: unknown, stored: unknown): unknown {
  const { format, type } = shape.schema(name);
  if (format === "time-local" && value instanceof Date && Number.isFinite(Number(value))) return minuteOf(value);
  if (typeof value !== "string") return value;
  if (format === "date-time") return instant(value, stored);
  if (format === "date-time-local") return local(value, stored);
  // A guesser shows a text input for a field that is null.
  if (type === "boolean" && ["true", "false"].includes(value)) return value === "true";
  const isNumber = type === "number" || (type === "integer" && Number.isSafeInteger(Number(value)));
  return isNumber && NUMBER.test(value) ? Number(value) : value;
}

/** A form's values, with those of its children. `read` is the row that it was filled from. */
export function entered(shape: Shape, values: Row, read: Row = {}): Row {
  const member = (name: string, value: unknown): unknown => {
    const relation = shape.relation(name);
    if (!relation) return enteredValue(shape, name, value, read[name]);
    if (!["hasOne", "hasMany"].includes(relation.kind) || !shape.knows(relation)) return value;
    const child = (row: unknown): unknown => {
      if (!isObject(row)) return row;
      const [target, children] = [shape.target(relation), [read[name]].flat().filter(isObject)];
      const mayExist = relation.kind === "hasOne" || target.hasKey(row);
      return entered(target, row, mayExist ? children.find((own) => target.isSameRow(row, own)) : undefined);
    };
    return Array.isArray(value) ? value.map(child) : relation.kind === "hasOne" ? child(value) : value;
  };
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, member(name, value)]));
}

/** The same for a filter, where the API takes a date for the whole day. */
export function enteredBound(shape: Shape, path: string, value: unknown): unknown {
  const isDay = typeof value === "string" && DAY.test(value);
  const isOfTime = ["date-time", "time-local"].includes(shape.schema(path).format ?? "");
  return isOfTime && !isDay ? enteredValue(shape, path, value, undefined) : value;
}
