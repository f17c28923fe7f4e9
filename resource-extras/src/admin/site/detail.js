// The screen of one row, with the rows that belong to it.

import { allowedActions, perform } from "./actions.js";
import { getPage, getRow } from "./api.js";
import { cellsOf, listedFields } from "./columns.js";
import { alert, button, counted, h, heading, reason, table } from "./dom.js";
import { historyOf } from "./history.js";
import { text } from "./json.js";
import { resources } from "./model.js";
import { remove, restore } from "./removal.js";
import { go, gridOf, link, router, screenOf } from "./router.js";
import { attachment, isNumeric, shown } from "./values.js";

/** @typedef {import("./model.js").Resource} Resource */

const RELATED_ROWS = 10;
/** Of those that have no grid of their own. */
const CHILDREN = 100;

/** As a page. @type {(resource: Resource, row: Row, name: string, fields: string) => Promise<Pick<Page, "items" | "total" | "next">>} */
async function onlyChild(resource, row, name, fields) {
  const named = fields.split(",").map((own) => `${name}.${own}`);
  const child = (await getRow(resource.pathOf(row), { fields: named.join() }))[name];
  return { items: child ? [/** @type {Row} */ (child)] : [], total: child ? 1 : 0, next: null };
}

/** @type {(resource: Resource, row: Row, relation: Relation) => Promise<Child>} */
async function related(resource, row, { name, label, kind, field, resource: path }) {
  const target = resources.get(path);
  if (!target || !resource.operation("get", `${resource.row}/${name}`)) return null;
  const columns = listedFields(target).filter((own) => own.name !== field);
  const [key] = resource.facts.key;
  const back =
    field ??
    target.facts.relations
      .filter((own) => own.kind === "manyToMany" && own.resource === resource.name)
      .map((own) => `${own.name}.${key}`);
  const filter = new URLSearchParams({ [String(back)]: text(row[key]) });
  try {
    const [below, fields] = [`${resource.pathOf(row)}/${name}`, target.selection(columns)];
    const page =
      kind === "hasOne"
        ? await onlyChild(resource, row, name, fields)
        : await getPage(below, { size: resource.pageSize(name, target.isChildOnly ? CHILDREN : RELATED_ROWS), fields });
    const actions = [
      page.next &&
        target.isChildOnly &&
        h("span", { class: "faint" }, `The first ${page.items.length}. The form has them all.`),
      page.next &&
        !target.isChildOnly &&
        (field || (kind === "manyToMany" && back.length === 1 && target !== resource)) &&
        link(`${target.path}?${filter}`, `See all ${counted(page.total)}`, "button"),
      field &&
        (kind !== "hasOne" || page.total === 0) &&
        target.body("post", "") &&
        link(`${target.path}/new?${filter}`, `Add to ${label.toLowerCase()}`, "button"),
    ];
    const headers = columns.map((own) => h("th", { scope: "col", class: isNumeric(own) && "numeric" }, own.label));
    const rows = page.items.length
      ? table(
          label,
          headers,
          page.items.map((own) => h("tr", {}, cellsOf(target, columns, own))),
        )
      : h("p", { class: "faint" }, "None.");
    return h(
      "section",
      {},
      h(
        "div",
        { class: "heading" },
        h("h2", {}, label, " ", h("span", { class: "badge" }, page.total.toLocaleString("en"))),
        h("div", { class: "actions" }, actions),
      ),
      rows,
    );
  } catch (error) {
    return h("section", {}, h("h2", {}, label), alert(reason(error)));
  }
}

/** @type {(resource: Resource, path: string, query: URLSearchParams) => Promise<Child>} */
export async function detailScreen(resource, path, query) {
  const isDeleted = query.get("deleted") === "only";
  const files = resource.facts.relations.filter(
    (own) => own.kind === "belongsTo" && resources.get(own.resource)?.holdsFiles,
  );
  const fields = [
    resource.selection(resource.fields),
    ...files.flatMap(({ name }) => [`${name}.media_type`, `${name}.size`]),
  ].join();
  const row = await getRow(path, { fields, ...(isDeleted && { deleted: "only" }) });
  const lines = resource.fields
    .filter(({ name }) => isDeleted || name !== resource.facts.deleted)
    .map((field) => {
      const file = files.find((own) => own.field === field.name && row[own.name]);
      const store = file && resources.get(file.resource);
      return h(
        "div",
        {},
        h("dt", {}, field.label),
        h("dd", {}, shown(resource, field, row), store && attachment(store, /** @type {Row} */ (row[file.name]))),
      );
    });
  if (resource.holdsFiles) lines.push(h("div", {}, h("dt", {}, "Content"), h("dd", {}, attachment(resource, row))));
  const allowed = isDeleted ? [] : await allowedActions(resource, row);
  const actions = isDeleted
    ? button("Restore", async () => (await restore(resource, [row])) && go(screenOf("view", path), true), "primary")
    : [
        allowed.map((action) =>
          button(action.label, async () => (await perform(resource, action, [row])) && router.render()),
        ),
        resource.body("post", "") &&
          link(`${resource.path}/new?${new URLSearchParams({ "copy:of": path })}`, "Duplicate", "button"),
        resource.operation("delete", resource.row) &&
          button("Delete", async () => (await remove(resource, [row])) && go(gridOf(resource.path), true), "danger"),
        resource.editable && link(screenOf("edit", path), "Edit", "button primary"),
      ];
  const hasHistory = Boolean(resource.operation("get", `${resource.row}/history`));
  const tab = hasHistory && query.get("tab") === "history" ? "history" : "";
  /** @type {(label: string, own: string) => HTMLElement} */
  const tabLink = (label, own) => {
    const wanted = new URLSearchParams({ ...(isDeleted && { deleted: "only" }), ...(own && { tab: own }) });
    return Object.assign(link(screenOf("view", path) + (wanted.size ? `?${wanted}` : ""), label), {
      ariaCurrent: own === tab ? "page" : null,
    });
  };
  const sections = () =>
    Promise.all(resource.facts.relations.map((relation) => !isDeleted && related(resource, row, relation)));
  return [
    heading(resource.display(row), link(gridOf(resource.path), resource.label), actions),
    isDeleted && h("p", { class: "alert warning" }, "This row is deleted."),
    hasHistory &&
      h("nav", { class: "tabs", "aria-label": "This row" }, tabLink("Details", ""), tabLink("History", "history")),
    tab ? await historyOf(resource, path) : [h("dl", { class: "card" }, lines), await sections()],
  ];
}
