// The parts of a form: labelled controls, and groups of them for a row and its children.

import { Problem, getRow } from "./api.js";
import { control } from "./controls.js";
import { alert, button, fill, h, labelled, newId, reason, sentence } from "./dom.js";
import { same, step } from "./json.js";
import { resources } from "./model.js";
import { picker } from "./picker.js";
import { shown } from "./values.js";

/** @typedef {import("./model.js").Resource} Resource */

/** A control with its label, help and error. */
export class Entry {
  /** @param {{name: string, label: string, required?: boolean, schema?: Schema}} member @param {Control} own */
  constructor({ name, label, required, schema }, own) {
    this.name = name;
    this.label = label;
    this.control = own;
    this.start = own.read();
    this.error = h("p", { class: "error", id: newId() });
    const help = [schema?.description?.replace(/ ?It is cleaned before its rules are checked\./, ""), own.hint]
      .filter(Boolean)
      .join(" ");
    const hint = h("p", { class: "hint", id: newId() }, help.replaceAll("`", ""));
    this.element = labelled(label, own.input, own.element);
    this.element.classList.toggle("required", Boolean(required));
    this.element.append(hint, this.error);
    if (required && own.input.getAttribute("type") !== "file") own.input.ariaRequired = "true";
    own.input.setAttribute("aria-describedby", `${hint.id} ${this.error.id}`);
  }

  /** An untouched control is never read back, so digits that it cannot show are not lost. @returns {boolean} */
  get isChanged() {
    try {
      return !same(this.control.read(), this.start);
    } catch {
      return true;
    }
  }

  /** @param {string | null} message @returns {void} */
  complain(message) {
    this.error.textContent = message && sentence(`${this.label} ${message}`);
    this.control.input.ariaInvalid = message ? "true" : null;
  }

  /** `undefined` if what was entered is no value, which the user is then told. @returns {Value | undefined} */
  read() {
    try {
      return this.control.read();
    } catch (error) {
      this.complain(/** @type {Error} */ (error).message);
      return undefined;
    }
  }
}

/** Throws if an entry holds no value, and marks each that does not. @type {(places: [string, Entry][]) => void} */
export function readAll(places) {
  places.forEach(([, entry]) => entry.complain(null));
  if (places.filter(([, entry]) => entry.read() === undefined).length) throw new Error("a field is not complete");
}

/**
 * Puts each error beside its entry, and the others in `top`.
 * @param {unknown} error
 * @param {HTMLElement} top
 * @param {[string, Entry][]} places Every entry, under its pointer.
 * @param {(pointer: string) => string} rowAt The name of the row that a pointer is in, where there are several.
 * @returns {void}
 */
export function explain(error, top, places, rowAt = () => "") {
  const unplaced = (error instanceof Problem ? error.errors : []).filter(({ pointer, message }) => {
    const [, entry] = places.find(([own]) => pointer === own || pointer.startsWith(`${own}/`)) ?? [];
    entry?.complain(message);
    return !entry;
  });
  const marked = places.map(([, entry]) => entry).filter((entry) => entry.error.textContent);
  const others = unplaced.map(({ field, pointer, message }) =>
    [rowAt(pointer), sentence(`${field ?? ""} ${message}`.trim())].filter(Boolean).join(": "),
  );
  const summary = marked.length
    ? "Nothing was saved. See the marked fields."
    : others.length
      ? "Nothing was saved."
      : reason(error);
  fill(
    top,
    alert(
      h("p", {}, summary),
      others.map((line) => h("p", {}, line)),
    ),
  );
  marked.forEach((entry) => entry.element.closest("details")?.setAttribute("open", ""));
  (marked[0]?.control.input ?? /** @type {HTMLElement} */ (top.firstChild)).focus();
}

/** The entries of a row that exists. */
export class RowEditor {
  /** @param {Resource} resource @param {Schema} schema @param {Row} row */
  constructor(resource, schema, row) {
    this.resource = resource;
    this.row = row;
    this.fields = resource.fieldsOf(schema).filter(({ name }) => !resource.facts.immutable.includes(name));
    this.entries = this.fields.map((field) => this.entryOf(field));
    this.element = h(
      "div",
      { class: "entries" },
      this.entries.map((entry) => entry.element),
    );
  }

  /** @param {Field} field @returns {Entry} */
  entryOf(field) {
    const referred = /** @type {Row | undefined} */ (
      this.row[this.resource.reference(field.name)?.name ?? ""] ?? undefined
    );
    const own = control(field, this.row[field.name] ?? null, referred);
    const required = !field.nullable && !field.schema.writeOnly && field.kind !== "boolean";
    return new Entry(
      { ...field, required },
      field.schema.writeOnly ? { ...own, hint: "Leave it blank to keep it as it is." } : own,
    );
  }

  /** Shows the row as it is now, but for what the user has changed. @param {Row} row @returns {void} */
  rebase(row) {
    this.entries.forEach((entry, at) => {
      const theirs = h("span", {}, shown(this.resource, this.fields[at], row)).textContent;
      if (entry.isChanged && !same(row[entry.name], this.row[entry.name]))
        entry.complain(`has meanwhile been set to “${theirs}” by somebody else`);
    });
    this.row = row;
    this.entries = this.entries.map((entry, at) => (entry.isChanged ? entry : this.entryOf(this.fields[at])));
    if (this.entries.some((entry) => entry.error.textContent))
      this.element.closest("details")?.setAttribute("open", "");
    fill(
      this.element,
      this.entries.map((entry) => entry.element),
    );
  }

  /** @returns {boolean} */
  get isChanged() {
    return this.entries.some((entry) => entry.isChanged);
  }

  /** @returns {Row} */
  changes() {
    return Object.fromEntries(
      this.entries.filter((entry) => entry.isChanged).map((entry) => [entry.name, entry.control.read()]),
    );
  }

  /** @param {string} prefix @returns {[string, Entry][]} */
  places(prefix = "") {
    return this.entries.map((entry) => [prefix + step(entry.name), entry]);
  }
}

/** What a new row starts as. A child with no routes has only its schema to say so. @type {(resource: Resource, schema: Schema) => Promise<Row>} */
export const template = async (resource, schema) =>
  resource.operation("get", ":template")
    ? getRow(`${resource.path}:template`)
    : Object.fromEntries(resource.fieldsOf(schema).map((field) => [field.name, field.schema.default ?? null]));

/** New children, each of which can be taken away again. */
export class DraftList {
  /** @param {Relation} relation @param {Resource} target @param {Schema} schema @param {Row[]} rows What they start as. */
  constructor(relation, target, schema, rows = []) {
    this.relation = relation;
    this.drafts = rows.map((row) => new Draft(target, schema, row, false));
    /** How many rows come before these, in their section. */
    this.offset = () => 0;
    this.list = h("div", { class: "entries" });
    const add = async () => {
      // The server fills in the defaults anyway.
      this.drafts.push(new Draft(target, schema, await template(target, schema).catch(() => ({})), false));
      this.draw();
      this.drafts.at(-1)?.entries[0]?.control.input.focus();
    };
    this.more = button(
      relation.kind === "hasOne" ? `Add ${relation.label.toLowerCase()}` : `Add to ${relation.label.toLowerCase()}`,
      add,
    );
    this.element = h("div", { class: "entries" }, this.list, h("div", {}, this.more));
    this.draw();
  }

  /** @returns {void} */
  draw() {
    const fieldsets = this.drafts.map((draft, at) => {
      const remove = () => {
        this.drafts.splice(at, 1);
        this.draw();
        this.more.focus();
      };
      const name = `${this.relation.label} ${this.offset() + at + 1}`;
      return h(
        "fieldset",
        {},
        h("legend", {}, name),
        draft.element,
        button("Remove", remove, "quiet danger", `Remove ${name}`),
      );
    });
    fill(this.list, fieldsets);
    this.more.hidden = this.relation.kind === "hasOne" && this.offset() + this.drafts.length > 0;
  }

  /** @param {string} prefix @returns {[string, Entry][]} */
  places(prefix) {
    return this.drafts.flatMap((draft, at) =>
      draft.places(this.relation.kind === "hasOne" ? prefix : `${prefix}/${at}`),
    );
  }

  /** @returns {Row[]} */
  bodies() {
    return this.drafts.map((draft) => draft.body());
  }
}

/** The entries of a new row. Its children are drafts too. */
export class Draft {
  /** `defaults` may have rows under relations. @param {Resource} resource @param {Schema} schema @param {Row} defaults @param {boolean} mayHaveChildren */
  constructor(resource, schema, defaults, mayHaveChildren) {
    /** @type {(name?: string) => Row[]} */
    const rowsOf = (name) => /** @type {Row[]} */ ([defaults[name ?? ""] ?? []].flat());
    this.entries = resource
      .fieldsOf(schema)
      .map(
        (field) =>
          new Entry(
            field,
            control(field, defaults[field.name] ?? null, rowsOf(resource.reference(field.name)?.name)[0]),
          ),
      );
    this.defaults = Object.fromEntries(this.entries.map(({ name }) => [name, defaults[name] ?? null]));
    /** @type {DraftList[]} */
    this.children = [];
    for (const relation of resource.facts.relations) {
      const [target, own] = [resources.get(relation.resource), resource.resolve(schema).properties?.[relation.name]];
      if (!target || !own) continue;
      if (relation.kind === "manyToMany")
        this.entries.push(new Entry(relation, picker(target, rowsOf(relation.name), true)));
      else if (mayHaveChildren)
        this.children.push(new DraftList(relation, target, own.items ?? own, rowsOf(relation.name)));
    }
    const sections = this.children.map(({ relation, element }) =>
      h("section", { class: "entries" }, h("h2", {}, relation.label), element),
    );
    this.element = h(
      "div",
      { class: "entries" },
      this.entries.map((entry) => entry.element),
      sections,
    );
  }

  /** Every entry, under its JSON Pointer in the body. @param {string} prefix @returns {[string, Entry][]} */
  places(prefix = "") {
    const below = this.children.flatMap((list) => list.places(prefix + step(list.relation.name)));
    return [
      ...this.entries.map((entry) => /** @type {[string, Entry]} */ ([prefix + step(entry.name), entry])),
      ...below,
    ];
  }

  /** @returns {Row} */
  body() {
    /** @type {Row} */
    const body = {};
    for (const entry of this.entries) {
      const preset = this.defaults[entry.name] ?? null;
      const value = entry.isChanged || preset === null ? entry.read() : preset;
      // Null is only needed to override a default.
      if (value !== undefined && (value !== null || preset !== null)) body[entry.name] = value;
    }
    for (const list of this.children)
      body[list.relation.name] = list.relation.kind === "hasOne" ? (list.bodies()[0] ?? null) : list.bodies();
    return body;
  }
}
