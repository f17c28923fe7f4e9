// The screens that create and change a row.

import { Problem, call, getPage, getRow } from "./api.js";
import { control } from "./controls.js";
import { alert, fill, h, heading, reason, sentence, table, tableRow, toast } from "./dom.js";
import { Draft, Entry, template } from "./entries.js";
import { same, step, text } from "./json.js";
import { resources } from "./model.js";
import { picker } from "./picker.js";
import { go, link, router, screenOf } from "./router.js";
import { plain, shown } from "./values.js";

/** @typedef {import("./model.js").Resource} Resource */

/** More links than this are kept, but not shown. */
const MOST_LINKS = 200;

/**
 * @param {{content: Child, verb: string, back: string, top: HTMLElement}} parts
 * @param {() => [string, Entry][]} places Every entry, under its pointer.
 * @param {() => Promise<string | undefined>} save Gives the screen to go on to.
 * @returns {HTMLElement}
 */
function form({ content, verb, back, top }, places, save) {
  const submitter = h("button", { class: "primary" }, verb);
  /** @type {(error: unknown) => void} */
  const explain = (error) => {
    const placed = places();
    const unplaced = (error instanceof Problem ? error.errors : []).filter(({ pointer, message }) => {
      const [, entry] = placed.find(([own]) => pointer === own || pointer.startsWith(`${own}/`)) ?? [];
      entry?.complain(message);
      return !entry;
    });
    const first = placed.find(([, entry]) => entry.error.textContent)?.[1];
    const others = unplaced
      .map(({ field, message }) => sentence(`${field ?? ""} ${message}`.trim()))
      .filter((line) => line !== reason(error) || first);
    fill(
      top,
      alert(
        h("p", {}, first ? "Nothing was saved. See the fields marked below." : reason(error)),
        others.map((line) => h("p", {}, line)),
      ),
    );
    (first?.control.input ?? /** @type {HTMLElement} */ (top.firstChild)).focus();
  };
  /** @type {(event: Event) => Promise<void>} */
  const submit = async (event) => {
    event.preventDefault();
    if (submitter.ariaDisabled) return;
    submitter.ariaDisabled = "true";
    fill(top);
    places().forEach(([, entry]) => entry.complain(null));
    try {
      if (places().filter(([, entry]) => entry.read() === undefined).length) throw new Error("a field is not complete");
      const next = await save();
      if (next) await go(next);
    } catch (error) {
      explain(error);
    }
    submitter.ariaDisabled = null;
  };
  router.hasUnsaved = () => places().some(([, entry]) => entry.isChanged);
  return h(
    "form",
    { class: "card form", novalidate: true, submit },
    top,
    content,
    h("div", { class: "actions" }, submitter, link(back, "Cancel", "button")),
  );
}

/** The query may give a field's first value. @type {(resource: Resource, query: URLSearchParams) => Promise<Child>} */
export async function createScreen(resource, query) {
  const schema = resource.body("post", "");
  if (!schema) throw new Error(`you cannot add to ${resource.label.toLowerCase()}`);
  const defaults = await template(resource);
  for (const { name, kind } of resource.fieldsOf(schema)) {
    const given = query.get(name);
    if (given) defaults[name] = kind === "integer" && /^-?(0|[1-9]\d*)$/.test(given) ? JSON.rawJSON(given) : given;
  }
  const draft = new Draft(resource, schema, defaults, true);
  const save = async () => {
    const row = /** @type {Row} */ (await call("POST", resource.path, { body: draft.body() }));
    toast("Created.");
    return resource.operation("get", resource.row) ? screenOf("view", resource.pathOf(row)) : resource.path;
  };
  const parts = { content: draft.element, verb: "Create", back: resource.path, top: h("div") };
  return [heading("New row", link(resource.path, resource.label)), form(parts, () => draft.places(), save)];
}

/** @type {(resource: Resource) => Schema | undefined} */
export const editable = (resource) => resource.body("patch", resource.row) ?? resource.body("put", resource.row);

/** A picker for each many-to-many that the user can change. @type {(resource: Resource, path: string) => Promise<Entry[]>} */
async function linkEntries(resource, path) {
  const entries = resource.facts.relations.map(async (relation) => {
    const target = resources.get(relation.resource);
    if (relation.kind !== "manyToMany" || !target || !resource.operation("put", `${resource.row}/${relation.name}`))
      return [];
    const size = String(Math.min(MOST_LINKS, target.largestPage));
    const page = await getPage(`${path}/${relation.name}`, { size, fields: target.naming.join() });
    const hint = page.next
      ? `Only the first ${size} of ${page.total} are shown. The others stay as they are.`
      : undefined;
    return [new Entry(relation, { ...picker(target, page.items, true), hint })];
  });
  return (await Promise.all(entries)).flat();
}

/** One call for each difference, so that links made by others meanwhile stay. @type {(path: string, entry: Entry) => Promise<void>} */
async function saveLinks(path, entry) {
  const [before, after] = [entry.start, entry.read()].map((keys) => /** @type {Value[]} */ (keys));
  /** @type {(method: string, keys: Value[], except: Value[]) => Promise<void>} */
  const each = async (method, keys, except) => {
    for (const key of keys.filter((own) => !except.some((other) => same(own, other)))) {
      await call(method, `${path}/${entry.name}/${encodeURIComponent(text(key))}`);
    }
  };
  await each("PUT", after, before);
  await each("DELETE", before, after);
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
    lines.length > 0 && table("Their changes", ["Field", "Was", "Theirs", "Yours"], lines),
  );
  element.classList.add("warning");
  return element;
}

/** @type {(resource: Resource, path: string) => Promise<Child>} */
export async function editScreen(resource, path) {
  const schema = editable(resource);
  if (!schema) throw new Error(`you cannot change ${resource.label.toLowerCase()}`);
  const fetchRow = () => getRow(path, { fields: resource.selection(resource.fields) });
  const [first, links] = await Promise.all([fetchRow(), linkEntries(resource, path)]);
  let row = first;
  const fields = resource.fieldsOf(schema).filter(({ name }) => !resource.facts.immutable.includes(name));
  /** @type {(field: Field) => Entry} */
  const entryOf = (field) => {
    const own = control(field, row[field.name] ?? null);
    const isRequired = !field.nullable && !field.schema.writeOnly && field.kind !== "boolean";
    return new Entry(
      { ...field, required: isRequired },
      field.schema.writeOnly ? { ...own, hint: "Leave it blank to keep it as it is." } : own,
    );
  };
  let entries = fields.map(entryOf);
  const [top, content] = [h("div"), h("div", { class: "entries" })];
  const draw = () =>
    fill(
      content,
      [...entries, ...links].map((entry) => entry.element),
    );
  draw();

  const saveFields = async () => {
    const changes = entries
      .filter((entry) => entry.isChanged)
      .map((entry) => /** @type {[string, Value]} */ ([entry.name, entry.read()]));
    if (changes.length === 0) return;
    // A merge patch could not remove a member from a JSON field.
    const patch = {
      body: changes.map(([name, value]) => ({ op: "add", path: step(name), value })),
      headers: { "Content-Type": "application/json-patch+json", ...resource.ifUnchanged(row) },
    };
    const whole = {
      body: Object.fromEntries([
        ...fields.filter(({ name }) => name in row).map(({ name }) => [name, row[name]]),
        ...changes,
      ]),
      headers: resource.ifUnchanged(row),
    };
    await (resource.operation("patch", resource.row) ? call("PATCH", path, patch) : call("PUT", path, whole));
    // If a link fails next, a second try must not send these again.
    row = links.some((entry) => entry.isChanged) ? await fetchRow() : row;
    entries.forEach((entry) => (entry.start = entry.control.read()));
  };
  const save = async () => {
    try {
      await saveFields();
    } catch (error) {
      if (!(error instanceof Problem && error.status === 412)) throw error;
      const [was, now] = [row, await fetchRow()];
      fill(top, conflict(resource, { was, now }, entries));
      row = now;
      entries = entries.map((entry, at) => (entry.isChanged ? entry : entryOf(fields[at])));
      draw();
      /** @type {HTMLElement} */ (top.firstChild).focus();
      return undefined;
    }
    for (const entry of links) await saveLinks(path, entry);
    toast("Saved.");
    return screenOf("view", path);
  };
  /** @type {() => [string, Entry][]} */
  const places = () => [...entries, ...links].map((entry) => [step(entry.name), entry]);
  return [
    heading(`Edit ${resource.display(row)}`, link(resource.path, resource.label)),
    form({ content, verb: "Save", back: screenOf("view", path), top }, places, save),
  ];
}
