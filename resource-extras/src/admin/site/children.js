// A row's children and links in its form. They are saved with it, as changes, so that what others add meanwhile stays.

import { getPage, getRow } from "./api.js";
import { listedFields } from "./columns.js";
import { alert, button, fill, h, reason } from "./dom.js";
import { DraftList, Entry, RowEditor } from "./entries.js";
import { same, step } from "./json.js";
import { resources } from "./model.js";
import { picker } from "./picker.js";
import { shown } from "./values.js";

/** @typedef {import("./model.js").Resource} Resource */
/**
 * @typedef {object} Part
 * @property {string} name
 * @property {HTMLElement} element
 * @property {() => boolean} isChanged
 * @property {() => Value} value What the body has under its name, if it is changed.
 * @property {() => [string, Entry][]} places
 * @property {(pointer: string) => string} rowAt
 * @property {() => Promise<void>} refresh Takes in what others have changed.
 */

/** More links than this are kept, but not shown. */
const MOST_LINKS = 200;
const CHILDREN_AT_ONCE = 25;

/** @type {(resource: Resource, path: string, relation: Relation, target: Resource) => Promise<Part>} */
async function links(resource, path, relation, target) {
  const size = resource.pageSize(relation.name, MOST_LINKS);
  const page = await getPage(`${path}/${relation.name}`, { size, fields: target.naming.join() });
  const hint = page.next
    ? `Only the first ${size} of ${page.total} are shown. The others stay as they are.`
    : undefined;
  const entry = new Entry(relation, { ...picker(target, page.items, true), hint });
  /** @type {(keys: Value, except: Value) => Value[]} */
  const without = (keys, except) =>
    /** @type {Value[]} */ (keys).filter((own) => !(/** @type {Value[]} */ (except).some((other) => same(own, other))));
  return {
    name: relation.name,
    element: entry.element,
    isChanged: () => entry.isChanged,
    value: () => ({
      add: without(entry.control.read(), entry.start),
      remove: without(entry.start, entry.control.read()),
    }),
    places: () => [[step(relation.name), entry]],
    rowAt: () => relation.label,
    refresh: async () => {},
  };
}

/** A child that exists. Its entries are made when it is first opened. */
class StoredChild {
  /** @param {Resource} target @param {Row} row @param {{name: string, schema?: Schema, mayRemove: boolean, isOpen: boolean, parent: string | null}} how */
  constructor(target, row, { name, schema, mayRemove, isOpen, parent }) {
    this.target = target;
    this.row = row;
    this.name = name;
    this.parent = parent;
    this.isRemoved = false;
    /** Somebody else has deleted it. */
    this.isGone = false;
    /** @type {RowEditor | undefined} */
    this.editor = undefined;
    this.summary = h("summary");
    const body = h("div", { class: "entries" });
    const open = () => {
      this.editor ??= schema && new RowEditor(target, schema, this.row);
      if (this.editor && !body.contains(this.editor.element)) body.prepend(this.editor.element);
    };
    const toggle = () => {
      this.isRemoved = !this.isRemoved;
      this.element.classList.toggle("removed", this.isRemoved);
      Object.assign(remover, {
        textContent: this.isRemoved ? "Keep" : "Remove",
        ariaLabel: `${this.isRemoved ? "Keep" : "Remove"} ${name}`,
      });
      this.describe();
    };
    const remover = button("Remove", toggle, "quiet danger", `Remove ${name}`);
    body.append(h("div", {}, mayRemove && remover));
    this.element = h(
      "details",
      { class: "child", open: isOpen, toggle: open },
      this.summary,
      h("div", { role: "group", "aria-label": name }, body),
    );
    if (isOpen) open();
    this.describe();
  }

  /** @returns {void} */
  describe() {
    const { target, row } = this;
    const fields = listedFields(target).filter(
      ({ name }) => name !== this.parent && !target.facts.key.includes(name) && row[name] != null,
    );
    const texts = fields.slice(0, 3).map((field) => h("span", {}, shown(target, field, row)).textContent);
    const fate = this.isRemoved ? "Will be deleted" : this.isGone && "Deleted by somebody else";
    fill(
      this.summary,
      h("span", {}, target.displayed.length ? target.display(row) : texts.join(" · ") || this.name),
      fate && h("span", { class: "badge" }, fate),
    );
  }

  /** @returns {boolean} */
  get isEdited() {
    return !this.isRemoved && Boolean(this.editor?.isChanged);
  }

  /** @param {Row | undefined} row As it is now. @returns {void} */
  rebase(row) {
    [this.row, this.isGone] = [row ?? this.row, !row];
    this.editor?.rebase(this.row);
    this.element.hidden = this.isGone && !this.isEdited;
    this.describe();
  }
}

/** `schemas` has one for each change that the user may make. @type {(resource: Resource, path: string, relation: Relation, target: Resource, schemas: Record<string, Schema | undefined>) => Promise<Part>} */
async function children(resource, path, relation, target, schemas) {
  const [isOne, prefix, fields] = [
    relation.kind === "hasOne",
    step(relation.name),
    target.selection(target.fields.filter(({ name }) => name !== relation.field)),
  ];
  const [list, rest] = [h("div", { class: "entries children" }), h("div")];
  /** @type {Map<string, StoredChild>} */
  const stored = new Map();
  const drafts = schemas.add && new DraftList(relation, target, schemas.add);
  const live = () => [...stored.values()].filter((child) => !child.isGone);
  if (drafts) drafts.offset = () => (isOne ? live() : [...stored.values()]).length;
  /** @type {(cursor: string | null) => Promise<Pick<Page, "items" | "next">>} */
  const read = async (cursor) => {
    if (!isOne)
      return getPage(`${path}/${relation.name}`, {
        fields,
        size: resource.pageSize(relation.name, CHILDREN_AT_ONCE),
        ...(cursor && { cursor }),
      });
    const child = (await getRow(path, { fields: fields.replace(/(^|,)/g, `$1${relation.name}.`) }))[relation.name];
    return { items: child ? [/** @type {Row} */ (child)] : [], next: null };
  };
  /** @type {(page: Pick<Page, "items" | "next">) => void} */
  const show = ({ items, next }) => {
    for (const row of items.filter((own) => !stored.has(target.pathOf(own)))) {
      const how = {
        schema: schemas.update,
        mayRemove: Boolean(schemas.remove),
        isOpen: relation.inline,
        parent: relation.field,
      };
      const child = new StoredChild(target, row, { ...how, name: `${relation.label} ${stored.size + 1}` });
      stored.set(target.pathOf(row), child);
      list.append(child.element);
    }
    const more = () => read(next).then(show, (error) => fill(rest, alert(reason(error)), button("Try again", more)));
    fill(rest, next && button(`Show more ${relation.label.toLowerCase()}`, more));
    drafts?.draw();
  };
  const refresh = async () => {
    let [page, rows] = [await read(null), /** @type {Row[]} */ ([])];
    const isMissing = () =>
      live().some(({ row }) => ![...rows, ...page.items].some((own) => target.pathOf(own) === target.pathOf(row)));
    while (page.next && isMissing()) [rows, page] = [[...rows, ...page.items], await read(page.next)];
    const now = new Map([...rows, ...page.items].map((row) => [target.pathOf(row), row]));
    stored.forEach((child, key) => child.rebase(now.get(key)));
    show({ items: [...now.values()], next: page.next });
  };
  show(await read(null));
  const edited = () => [...stored.values()].filter((child) => child.isEdited);
  const removed = () => live().filter((child) => child.isRemoved);
  /** @type {(child: StoredChild) => Row} */
  const changes = ({ row, editor }) => ({ ...target.identity(row), ...editor?.changes() });
  const value = () =>
    isOne
      ? (drafts?.bodies()[0] ?? edited().map(changes)[0] ?? null)
      : {
          add: drafts?.bodies() ?? [],
          update: edited().map(changes),
          remove: removed().map(({ row }) => target.identity(row)),
        };
  return {
    name: relation.name,
    element: h("section", { class: "entries" }, h("h2", {}, relation.label), list, rest, drafts?.element),
    isChanged: () => edited().length + removed().length + (drafts?.drafts.length ?? 0) > 0,
    value,
    places: () => [
      ...(drafts?.places(isOne ? prefix : `${prefix}/add`) ?? []),
      ...edited().flatMap(({ editor }, at) => editor?.places(isOne ? prefix : `${prefix}/update/${at}`) ?? []),
    ],
    rowAt(pointer) {
      const [, , change, at] = pointer.split("/");
      return { update: edited(), remove: removed() }[change]?.[Number(at)]?.summary.firstChild?.textContent ?? "";
    },
    refresh,
  };
}

/** A part for each relation that an update can hold. @type {(resource: Resource, path: string) => Promise<Part[]>} */
export function relatedParts(resource, path) {
  const parts = resource.facts.relations.flatMap((relation) => {
    const [target, forms] = [
      resources.get(relation.resource),
      resource.editable?.properties?.[relation.name]?.anyOf ?? [],
    ];
    const changes = forms.find(({ properties }) => properties)?.properties;
    if (target && relation.kind === "hasOne" && relation.inline && forms[0])
      return [children(resource, path, relation, target, { add: forms[0], update: forms[0], remove: forms[0] })];
    if (!target || !changes) return [];
    if (relation.kind === "manyToMany") return [links(resource, path, relation, target)];
    const schemas = Object.fromEntries(Object.entries(changes).map(([name, { items }]) => [name, items]));
    return [children(resource, path, relation, target, schemas)];
  });
  return Promise.all(parts);
}
