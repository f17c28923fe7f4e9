// The parts of a form: labelled controls, and groups of them for a row and its children.

import { getRow } from "./api.js";
import { control } from "./controls.js";
import { button, fill, h, labelled, newId, sentence } from "./dom.js";
import { same, step } from "./json.js";
import { resources } from "./model.js";
import { picker } from "./picker.js";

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

/** @type {(resource: Resource) => Promise<Row>} */
export const template = async (resource) =>
  resource.operation("get", ":template") ? getRow(`${resource.path}:template`) : {};

/** The entries of a new row. Its children are drafts too. */
export class Draft {
  /** @param {Resource} resource @param {Schema} schema @param {Row} defaults @param {boolean} mayHaveChildren */
  constructor(resource, schema, defaults, mayHaveChildren) {
    this.defaults = defaults;
    this.entries = resource
      .fieldsOf(schema)
      .map((field) => new Entry(field, control(field, defaults[field.name] ?? null)));
    /** @type {Map<string, Draft[]>} */
    this.children = new Map();
    const sections = [];
    for (const relation of resource.facts.relations) {
      const [target, items] = [
        resources.get(relation.resource),
        resource.resolve(schema).properties?.[relation.name]?.items,
      ];
      if (target && items && relation.kind === "manyToMany")
        this.entries.push(new Entry(relation, picker(target, [], true)));
      else if (target && items && mayHaveChildren) sections.push(this.section(relation, target, items));
    }
    this.element = h(
      "div",
      { class: "entries" },
      this.entries.map((entry) => entry.element),
      sections,
    );
  }

  /** @param {Relation} relation @param {Resource} target @param {Schema} schema @returns {HTMLElement} */
  section(relation, target, schema) {
    const [list, drafts] = [h("div", { class: "entries" }), /** @type {Draft[]} */ ([])];
    this.children.set(relation.name, drafts);
    const draw = () =>
      fill(
        list,
        drafts.map((draft, at) => {
          const remove = () => {
            drafts.splice(at, 1);
            draw();
            more.focus();
          };
          const name = `${relation.label} ${at + 1}`;
          return h(
            "fieldset",
            {},
            h("legend", {}, name),
            draft.element,
            button("Remove", remove, "quiet danger", `Remove ${name}`),
          );
        }),
      );
    const add = async () => {
      // The server fills in the defaults anyway.
      drafts.push(new Draft(target, schema, await template(target).catch(() => ({})), false));
      draw();
      drafts.at(-1)?.entries[0]?.control.input.focus();
    };
    const more = button(`Add to ${relation.label.toLowerCase()}`, add);
    return h("section", { class: "entries" }, h("h2", {}, relation.label), list, h("div", {}, more));
  }

  /** Every entry, under its JSON Pointer in the body. @param {string} prefix @returns {[string, Entry][]} */
  places(prefix = "") {
    const below = [...this.children].flatMap(([name, drafts]) =>
      drafts.flatMap((draft, at) => draft.places(`${prefix}${step(name)}/${at}`)),
    );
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
    for (const [name, drafts] of this.children) body[name] = drafts.map((draft) => draft.body());
    return body;
  }
}
