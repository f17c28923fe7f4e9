// The screens that create and change a row.

import { Problem, call, getRow } from "./api.js";
import { relatedParts } from "./children.js";
import { alert, button, fill, h, heading, table, tableRow, toast } from "./dom.js";
import { Draft, RowEditor, explain, readAll, template } from "./entries.js";
import { same, step } from "./json.js";
import { resources } from "./model.js";
import { go, gridOf, link, router, screenOf } from "./router.js";
import { plain, shown } from "./values.js";

/** @typedef {import("./model.js").Resource} Resource */
/** @typedef {import("./entries.js").Entry} Entry */
/**
 * @typedef {object} Work
 * @property {() => [string, Entry][]} places Every entry, under its pointer.
 * @property {() => boolean} isChanged
 * @property {() => Promise<string | undefined>} save Gives the screen to go on to.
 * @property {(pointer: string) => string} [rowAt]
 */

/**
 * @param {{content: Child, verb: string, back: string, top: HTMLElement, other: [label: string, path: string]}} parts `other` saves, and goes elsewhere.
 * @param {Work} work
 * @returns {HTMLElement}
 */
function form({ content, verb, back, top, other }, { places, isChanged, save, rowAt }) {
  const submitter = h("button", { class: "primary" }, verb);
  /** @type {(elsewhere?: string) => Promise<void>} */
  const send = async (elsewhere) => {
    if (submitter.ariaDisabled) return;
    submitter.ariaDisabled = "true";
    fill(top);
    try {
      readAll(places());
      // What is typed while the answer is awaited would be lost.
      fields.inert = true;
      const next = await save().finally(() => (fields.inert = false));
      // In place of the form, which Back must not lead to.
      if (next && element.isConnected) await go(elsewhere ?? next, true);
    } catch (error) {
      explain(error, top, places(), rowAt);
    }
    submitter.ariaDisabled = null;
  };
  /** @type {(event: Event) => void} */
  const submit = (event) => {
    event.preventDefault();
    void send();
  };
  const fields = h("div", { class: "entries" }, content);
  const buttons = h(
    "div",
    { class: "actions" },
    submitter,
    button(other[0], () => send(other[1])),
    link(back, "Cancel", "button"),
  );
  const element = h("form", { class: "card form", novalidate: true, submit }, top, fields, buttons);
  router.hasUnsaved = () => element.isConnected && isChanged();
  return element;
}

/** What a copy of a row starts as: its fields, its links and the children that are part of it. @type {(resource: Resource, path: string) => Promise<Row>} */
async function copyOf(resource, path) {
  const below = resource.facts.relations.flatMap(({ name, kind, inline, field, resource: own }) => {
    const target = resources.get(own);
    if (!target || !(inline || kind === "manyToMany")) return [];
    const fields =
      kind === "manyToMany"
        ? target.naming
        : target.selection(target.fields.filter((own) => own.name !== field)).split(",");
    return fields.map((own) => `${name}.${own}`);
  });
  const row = await getRow(path, { fields: [resource.selection(resource.fields), ...below].join() });
  return resource.facts.key.length === 1 ? { ...row, [resource.facts.key[0]]: null } : row;
}

/** The query may give a field's first value, or as `copy:of` the path of a row to start from. @type {(resource: Resource, query: URLSearchParams) => Promise<Child>} */
export async function createScreen(resource, query) {
  const [schema, original] = [resource.body("post", ""), query.get("copy:of")];
  if (!schema) throw new Error(`you cannot add to ${resource.label.toLowerCase()}`);
  const usual = await template(resource, schema);
  const defaults = { ...usual, ...(original?.startsWith(`${resource.path}/`) && (await copyOf(resource, original))) };
  for (const { name, kind } of resource.fieldsOf(schema)) {
    const given = query.get(name);
    if (given) defaults[name] = kind === "integer" && /^-?(0|[1-9]\d*)$/.test(given) ? JSON.rawJSON(given) : given;
  }
  const draft = new Draft(resource, schema, defaults, true);
  const save = async () => {
    // A copy's null must not give way to the default.
    const nulls = resource
      .fieldsOf(schema)
      .filter(({ name, nullable }) => nullable && usual[name] != null)
      .map(({ name }) => [name, null]);
    const row = /** @type {Row} */ (
      await call("POST", resource.path, { body: { ...Object.fromEntries(nulls), ...draft.body() } })
    );
    toast("Created.");
    return resource.operation("get", resource.row) ? screenOf("view", resource.pathOf(row)) : gridOf(resource.path);
  };
  const again = new URLSearchParams([...query].filter(([name]) => name !== "copy:of"));
  const [back, places] = [gridOf(resource.path), () => draft.places()];
  return [
    heading(original ? "New row, as a copy" : "New row", link(back, resource.label)),
    form(
      {
        content: draft.element,
        verb: "Create",
        back,
        top: h("div"),
        other: ["Create and add another", `${resource.path}/new?${again}`],
      },
      { places, isChanged: () => places().some(([, entry]) => entry.isChanged), save },
    ),
  ];
}

/** @type {(resource: Resource, rows: {was: Row, now: Row}, entries: Entry[]) => HTMLElement} */
function conflict(resource, { was, now }, entries) {
  const changed = resource.fields.filter(
    ({ name }) => !same(was[name], now[name]) && !resource.facts.setByServer.includes(name),
  );
  const lines = changed.map((field) => {
    const mine = entries.find((entry) => entry.name === field.name && entry.isChanged);
    const yours = mine && (field.schema["x-references"] ? "Another, as below" : plain(field, mine.read()));
    return tableRow(
      field.label,
      shown(resource, field, was),
      shown(resource, field, now),
      yours ?? h("span", { class: "faint" }, "Not changed"),
    );
  });
  const advice = "Your changes are not saved yet, and are still in the form. Save again to put them on top of theirs.";
  const element = alert(
    h("h2", {}, "Someone else changed this row"),
    h("p", {}, advice),
    lines.length > 0
      ? table("Their changes", ["Field", "Was", "Theirs", "Yours"], lines)
      : h("p", {}, "Their changes are in the form too, wherever you have made none."),
  );
  element.classList.add("warning");
  return element;
}

/** A row's own changes, and those of its parts, as one call. @type {(editor: RowEditor, path: string, changes: Row) => Promise<unknown>} */
function update({ resource, row, fields }, path, changes) {
  const headers = resource.ifUnchanged(row);
  if (!resource.operation("patch", resource.row)) {
    const kept = fields.filter(({ name }) => name in row).map(({ name }) => [name, row[name]]);
    return call("PUT", path, { body: { ...Object.fromEntries(kept), ...changes }, headers });
  }
  // A merge patch could not remove a member from a JSON field. But a JSON Patch would replace a lone child as a whole.
  if (resource.facts.relations.some(({ name, kind }) => kind === "hasOne" && name in changes)) {
    /** @type {(was: Value | undefined, now: Value) => Value} */
    const asMerge = (was, now) => {
      if (![was, now].every((own) => own?.constructor === Object)) return now;
      const [before, after] = /** @type {Row[]} */ ([was, now]);
      return Object.fromEntries(
        Object.keys({ ...before, ...after }).map((name) => [name, asMerge(before[name], after[name] ?? null)]),
      );
    };
    return call("PATCH", path, {
      body: Object.fromEntries(Object.entries(changes).map(([name, value]) => [name, asMerge(row[name], value)])),
      headers,
    });
  }
  const body = Object.entries(changes).map(([name, value]) => ({ op: "add", path: step(name), value }));
  return call("PATCH", path, { body, headers: { "Content-Type": "application/json-patch+json", ...headers } });
}

/** @type {(resource: Resource, path: string) => Promise<Child>} */
export async function editScreen(resource, path) {
  if (!resource.editable) throw new Error(`you cannot change ${resource.label.toLowerCase()}`);
  const fetchRow = () => getRow(path, { fields: resource.selection(resource.fields) });
  // The row first: its version must not be newer than the children that are shown.
  const editor = new RowEditor(resource, resource.editable, await fetchRow());
  const [parts, top, view] = [await relatedParts(resource, path), h("div"), screenOf("view", path)];
  const save = async () => {
    const changed = parts.filter((part) => part.isChanged()).map((part) => [part.name, part.value()]);
    const changes = { ...editor.changes(), ...Object.fromEntries(changed) };
    try {
      if (Object.keys(changes).length) await update(editor, path, changes);
    } catch (error) {
      if (!(error instanceof Problem && (error.status === 412 || error.code === "stale_version"))) throw error;
      const [was, now] = [editor.row, await fetchRow()];
      await Promise.all(parts.map((part) => part.refresh()));
      fill(top, conflict(resource, { was, now }, editor.entries));
      editor.rebase(now);
      /** @type {HTMLElement} */ (top.firstChild).focus();
      return undefined;
    }
    toast("Saved.");
    return view;
  };
  const sections = parts
    .map(({ element }) => element)
    .sort((one, other) => Number(one.matches("section")) - Number(other.matches("section")));
  return [
    heading(`Edit ${resource.display(editor.row)}`, link(gridOf(resource.path), resource.label)),
    form(
      {
        content: [editor.element, sections],
        verb: "Save",
        back: view,
        top,
        other: ["Save and go to the list", gridOf(resource.path)],
      },
      {
        places: () => [...editor.places(), ...parts.flatMap((part) => part.places())],
        isChanged: () => editor.isChanged || parts.some((part) => part.isChanged()),
        save,
        rowAt: (pointer) => parts.find(({ name }) => pointer.startsWith(`${step(name)}/`))?.rowAt(pointer) ?? "",
      },
    ),
  ];
}
