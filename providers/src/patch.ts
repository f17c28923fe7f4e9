// From a form's values to a PATCH, which would merge objects and ignore related rows if it got them as they are.

import { Refusal } from "./refusal.js";
import type { Relation, Row, Shape } from "./shape.js";

export const isObject = (value: unknown): value is Row =>
  typeof value === "object" && value !== null && !Array.isArray(value) && !("toJSON" in value);

const isSame = (one: unknown, other: unknown): boolean => JSON.stringify(one) === JSON.stringify(other);

/** `{ add, update, remove }`, which the API takes as it is. */
const isChanges = (relation: Relation, value: unknown): boolean =>
  ["hasMany", "manyToMany"].includes(relation.kind) && isObject(value);

function refuse(pointer: string, message: string): never {
  const field = pointer.split("/")[1];
  throw new Refusal(422, `${field} ${message}`, [{ field, pointer, message }]);
}

/** Whether `value` says nothing that `stored` does not. A form may hold only some members of a row. */
function isPartOf(value: unknown, stored: unknown): boolean {
  if (Array.isArray(value) && Array.isArray(stored))
    return value.length === stored.length && value.every((own, at) => isPartOf(own, stored[at]));
  if (!isObject(value) || !isObject(stored)) return isSame(value, stored);
  return Object.entries(value).every(([name, own]) => own === undefined || isPartOf(own, stored[name]));
}

function mergePatch(value: unknown, stored: unknown): unknown {
  if (!isObject(value) || !isObject(stored)) return value;
  const names = [...new Set([...Object.keys(value), ...Object.keys(stored)])];
  const member = (row: Row, name: string): unknown => (Object.hasOwn(row, name) ? row[name] : undefined);
  const changed = names.filter((name) => !isSame(member(value, name), member(stored, name)));
  return Object.fromEntries(changed.map((name) => [name, mergePatch(member(value, name) ?? null, stored[name])]));
}

function linkChanges(target: Shape, value: unknown[], stored: unknown[], pointer: string): Row | undefined {
  const byKey = (rows: unknown[]): Map<unknown, unknown> =>
    new Map(rows.map((own) => [target.typed(isObject(own) ? own[target.key] : own), own]));
  const [after, before] = [byKey(value), byKey(stored)];
  if ([...after].some(([key, own]) => isObject(own) && isObject(before.get(key)) && !isPartOf(own, before.get(key))))
    refuse(pointer, `cannot be changed here, apart from which rows are linked; update “${target.name}”`);
  const onlyIn = (one: typeof after, other: typeof after): unknown[] =>
    [...one.keys()].filter((own) => !other.has(own));
  const [add, remove] = [onlyIn(after, before), onlyIn(before, after)];
  return add.length || remove.length ? { add, remove } : undefined;
}

function relationPatch(shape: Shape, relation: Relation, value: unknown, stored: unknown, pointer: string): unknown {
  if (isChanges(relation, value)) return value;
  if (isPartOf(value, stored)) return undefined;
  if (relation.kind === "manyToMany" && Array.isArray(stored))
    return linkChanges(shape.target(relation), [value ?? []].flat(), stored, pointer);
  if (!relation.inline) {
    const other = relation.kind === "belongsTo" ? "set its key, or update" : "update";
    refuse(pointer, `cannot be changed here; ${other} “${relation.resource}”`);
  }
  const [target, children] = [shape.target(relation), [stored].flat().filter(isObject)];
  const child = (row: unknown, at: string): unknown => {
    const mayExist = isObject(row) && (relation.kind === "hasOne" || target.hasKey(row));
    const before = mayExist && children.find((own) => target.isSameRow(row, own));
    return before ? patch(target, row, before, at) : row;
  };
  return Array.isArray(value) ? value.map((row, at) => child(row, `${pointer}/${at}`)) : child(value, pointer);
}

/** Whether `name` holds the parent that the row's foreign key names, and so says nothing more. */
function repeatsKey(shape: Shape, row: Row, name: string): boolean {
  const [relation, parent] = [shape.relation(name), row[name]];
  if (relation?.kind !== "belongsTo" || !relation.field || !isObject(parent)) return false;
  return row[relation.field] != null && String(row[relation.field]) === String(parent[shape.target(relation).key]);
}

/** A create's body. The values may be those of another row, with its parents and children. */
export function newRow(shape: Shape, values: Row): Row {
  const member = (name: string, value: unknown): unknown => {
    const relation = shape.relation(name);
    if (repeatsKey(shape, values, name)) return undefined;
    if (!relation?.field || relation.kind === "belongsTo") return value;
    const parentless = { [relation.field]: undefined };
    const child = (row: unknown): unknown =>
      isObject(row) ? newRow(shape.target(relation), { ...row, ...parentless }) : row;
    return Array.isArray(value) ? value.map(child) : child(value);
  };
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, member(name, value)]));
}

/** The members whose patch depends on what is stored. */
export function needingStored(shape: Shape, values: Row): string[] {
  return Object.keys(values).filter((name) => {
    const [relation, value] = [shape.relation(name), values[name]];
    return relation ? value !== undefined && !isChanges(relation, value) : isObject(value);
  });
}

/** The body that makes `values` of `stored`. */
export function patch(shape: Shape, values: Row, stored: Row, pointer = ""): Row {
  const member = (name: string, value: unknown): unknown => {
    const relation = value !== undefined && shape.relation(name);
    if (!relation) return mergePatch(value, stored[name]);
    const before = stored[name];
    const isSameParent = (): boolean => isObject(before) && shape.target(relation).isSameRow(value as Row, before);
    if (repeatsKey(shape, values, name) && !isSameParent()) return undefined;
    return relationPatch(shape, relation, value, stored[name], `${pointer}/${name}`);
  };
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, member(name, value)]));
}

/** Many rows cannot share a patch that depends on what each has. */
export function checkForMany(shape: Shape, values: Row): void {
  for (const name of needingStored(shape, values)) {
    const other = shape.relation(name)?.kind === "manyToMany" ? ", or by `add` and `remove`" : "";
    refuse(`/${name}`, `can be set only one row at a time${other}`);
  }
}

/** Without the members that are as they were read. */
export function changed(values: Row, read: Row): Row {
  return Object.fromEntries(Object.entries(values).filter(([name, value]) => !isSame(value, read[name])));
}
