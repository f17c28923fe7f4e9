// The rows that are ticked in a grid, and what can be done to them all.

import { allowedActions, perform } from "./actions.js";
import { call } from "./api.js";
import { control } from "./controls.js";
import { button, confirm, counted, fill, h, labelled, select, toast } from "./dom.js";
import { Entry, explain, readAll } from "./entries.js";
import { step } from "./json.js";
import { remove, restore } from "./removal.js";

/** @typedef {import("./model.js").Resource} Resource */

/** A JSON field is left out, since a patch would merge into it. @type {(resource: Resource) => Field[]} */
function sharedFields(resource) {
  const schema = resource.operation("patch", ":bulk") && resource.body("patch", resource.row);
  const fields = schema ? resource.fieldsOf(schema) : [];
  return fields.filter(({ name, kind }) => kind !== "json" && !resource.facts.immutable.includes(name));
}

/** Sets one field in all of the rows, or in none. @type {(resource: Resource, rows: Row[]) => Promise<boolean>} */
function editField(resource, rows) {
  const fields = sharedFields(resource);
  const [which, slot] = [select(fields.map(({ name, label }) => [name, label])), h("div")];
  /** @type {[string, Entry][]} */
  let places = [];
  const draw = () => {
    const field = fields[which.selectedIndex];
    const entry = new Entry(
      { ...field, label: "New value", required: !field.nullable && field.kind !== "boolean" },
      control(field, null),
    );
    // What is wrong with the value is wrong in every row, and is told once.
    places = rows.map((_, at) => [`/${at}${step(field.name)}`, entry]);
    fill(slot, entry.element);
  };
  which.onchange = draw;
  draw();
  const act = async () => {
    readAll(places);
    const change = { [which.value]: places[0][1].control.read() };
    await call("PATCH", `${resource.path}:bulk?fields=${resource.facts.key[0]}`, {
      body: rows.map((row) => ({ ...resource.identity(row), ...change })),
    });
    toast(`Changed ${counted(rows.length)}.`);
  };
  /** @type {(pointer: string) => string} */
  const rowAt = (pointer) => (pointer ? resource.display(rows[Number(pointer.split("/")[1])]) : "");
  return confirm(
    {
      title: `Edit ${counted(rows.length)}`,
      verb: "Save",
      explain: (error, top) => explain(error, top, places, rowAt),
    },
    [labelled("Field", which), slot],
    act,
  );
}

/** @type {(resource: Resource, ofDeleted: boolean) => boolean} */
export const maySelect = (resource, ofDeleted) =>
  ofDeleted ||
  Boolean(resource.operation("delete", resource.row)) ||
  sharedFields(resource).length > 0 ||
  resource.facts.actions.some(({ name, collection }) => !collection && resource.operation("post", `:${name}`));

/**
 * @param {Resource} resource
 * @param {Row[]} rows Those of the page.
 * @param {{ticked: Set<string>, ofDeleted: boolean, done: () => void}} state `ticked` has the rows' paths, and outlives a new page of the same rows.
 * @returns {{all: HTMLElement, boxes: HTMLElement[], bar: HTMLElement}}
 */
export function selection(resource, rows, { ticked, ofDeleted, done }) {
  const bar = h("div", { class: "selection", role: "group", "aria-label": "Selected rows" });
  const all = h("input", { type: "checkbox", id: "select-all", "aria-label": "Select all" });
  /** @type {Map<Row, Promise<Action[]>>} */
  const allowed = new Map();
  let latest = 0;
  /** @type {(label: string, act: () => Promise<boolean>, style?: string) => HTMLElement} */
  const offer = (label, act, style = "") => button(label, async () => (await act()) && done(), style);
  /** @type {(chosen: Row[]) => Promise<Child>} */
  const actionButtons = async (chosen) => {
    chosen.forEach((row) => allowed.set(row, allowed.get(row) ?? allowedActions(resource, row).catch(() => [])));
    const lists = await Promise.all(chosen.map((row) => allowed.get(row)));
    return resource.facts.actions.map((action) => {
      const able = chosen.filter((_, at) => lists[at]?.includes(action));
      const note =
        able.length < chosen.length &&
        h(
          "p",
          {},
          `It is not possible for ${counted(chosen.length - able.length)} of those selected, which will be left alone.`,
        );
      const isOffered = able.length === 1 || (able.length > 1 && resource.operation("post", `:${action.name}`));
      return isOffered && offer(action.label, () => perform(resource, action, able, note));
    });
  };
  const update = () => {
    const [own, chosen, more] = [++latest, rows.filter((_, at) => boxes[at].checked), h("span", { class: "actions" })];
    ticked.clear();
    chosen.forEach((row) => ticked.add(resource.pathOf(row)));
    const buttons = ofDeleted
      ? offer("Restore", () => restore(resource, chosen))
      : [
          more,
          sharedFields(resource).length > 0 && offer("Edit a field", () => editField(resource, chosen)),
          resource.operation("delete", resource.row) && offer("Delete", () => remove(resource, chosen), "danger"),
        ];
    fill(bar, `${counted(chosen.length)} selected`, buttons);
    [bar.hidden, all.checked] = [chosen.length === 0, chosen.length === rows.length];
    if (!ofDeleted) void actionButtons(chosen).then((found) => own === latest && fill(more, found));
  };
  const boxes = rows.map((row) => {
    const path = resource.pathOf(row);
    return h("input", {
      type: "checkbox",
      id: `select-${path}`,
      checked: ticked.has(path),
      "aria-label": `Select ${resource.display(row)}`,
      change: update,
    });
  });
  all.onchange = () => {
    boxes.forEach((box) => (box.checked = all.checked));
    update();
  };
  update();
  return { all, boxes, bar };
}
