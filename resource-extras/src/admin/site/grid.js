// The screen that lists a resource's rows.

import { getPage, save } from "./api.js";
import { alert, button, confirm, counted, fill, h, heading, labelled, notice, reason, select, table } from "./dom.js";
import { askForFilter, chips, filtersOf } from "./filters.js";
import { resources } from "./model.js";
import { remove, restore } from "./removal.js";
import { link, root, screenOf } from "./router.js";
import { isNumeric, plain, shown } from "./values.js";

/** @typedef {import("./model.js").Resource} Resource */
/** @typedef {(changes: Record<string, string>) => void} Change An empty value removes the parameter. */

const PAGE_SIZES = [25, 50, 100];
const PAUSE_MILLISECONDS = 250;

/** Bookkeeping, and keys that mean nothing to people, are left to the row's own screen. @type {(resource: Resource, ofDeleted?: boolean) => Field[]} */
export function columnsOf({ fields, facts, displayed }, ofDeleted = false) {
  return fields.filter(({ name, kind, schema }) => {
    if (name === facts.deleted) return ofDeleted && kind !== "boolean";
    const isOpaque = kind === "uuid" && !schema["x-references"] && facts.key.includes(name) && displayed.length > 0;
    return (
      !isOpaque && !facts.notListed.includes(name) && (displayed.includes(name) || !facts.setByServer.includes(name))
    );
  });
}

/** The cells of a row. The one that names it leads to its screen. @type {(resource: Resource, columns: Field[], row: Row, query?: string) => HTMLElement[]} */
export function cellsOf(resource, columns, row, query = "") {
  const named =
    columns.find(({ name }) => name === resource.displayed[0]) ??
    columns.find(({ name }) => !resource.reference(name)) ??
    columns[0];
  return columns.map((field) => {
    const content = shown(resource, field, row);
    const leadsOn = field === named && resource.operation("get", resource.row);
    const name = content instanceof HTMLAnchorElement ? content.textContent : plain(field, row[field.name]);
    return h(
      "td",
      { class: isNumeric(field) && "numeric" },
      leadsOn ? link(screenOf("view", resource.pathOf(row)) + query, name, "strong") : content,
    );
  });
}

/** @type {(resource: Resource, field: Field, sort: string | null, change: Change) => HTMLElement} */
function header(resource, field, sort, change) {
  const reference = resource.reference(field.name);
  const path = reference ? `${reference.name}.${resources.get(reference.resource)?.displayed[0]}` : field.name;
  const direction = sort === path ? "ascending" : sort === `-${path}` && "descending";
  const toggle = button(field.label, () => change({ sort: sort === path ? `-${path}` : path }), "sorter");
  toggle.id = `sort-${field.name}`;
  return h(
    "th",
    { scope: "col", "aria-sort": direction, class: isNumeric(field) && "numeric" },
    resource.sortsBy(path) ? toggle : field.label,
  );
}

/** @type {(resource: Resource, page: Page, change: Change) => HTMLElement} */
function pager(resource, { page, pages, size, total }, change) {
  /** @type {(label: string, to: number) => HTMLElement} */
  const turn = (label, to) =>
    h(
      "button",
      { type: "button", id: label, disabled: to < 1 || to > pages, click: () => change({ page: String(to) }) },
      label,
    );
  const sizes = [...new Set([size, ...PAGE_SIZES])]
    .filter((own) => own <= resource.largestPage)
    .sort((one, other) => one - other);
  const chooser = Object.assign(
    select(
      sizes.map((own) => [String(own), `${own} a page`]),
      String(size),
    ),
    { id: "size", ariaLabel: "Rows on a page" },
  );
  chooser.onchange = () => change({ size: chooser.value });
  const turning = h(
    "div",
    { class: "actions" },
    chooser,
    turn("Previous", page - 1),
    `Page ${page} of ${pages.toLocaleString("en")}`,
    turn("Next", page + 1),
  );
  return h("nav", { class: "pager", "aria-label": "Pages" }, h("span", { role: "status" }, counted(total)), turning);
}

/** @type {(resource: Resource, query: URLSearchParams, page: Page, change: Change) => Child} */
function results(resource, query, page, change) {
  const ofDeleted = query.get("deleted") === "only";
  if (page.items.length === 0) {
    if (query.has("q") || filtersOf(query).length)
      return notice("Nothing matches", h("p", {}, "Try other words, or remove a filter."));
    return ofDeleted
      ? notice("No deleted rows")
      : notice("No rows yet", resource.body("post", "") && link(`${resource.path}/new`, "Add the first", "button"));
  }
  const columns = columnsOf(resource, ofDeleted);
  const maySelect = ofDeleted || Boolean(resource.operation("delete", resource.row));
  const [bar, all] = [
    h("div", { class: "selection", hidden: true }),
    h("input", { type: "checkbox", "aria-label": "Select all" }),
  ];
  const selected = () => {
    const rows = page.items.filter((_, at) => boxes[at].checked);
    const act = async () =>
      (await (ofDeleted ? restore : remove)(resource, rows)) && change({ page: String(page.page) });
    fill(
      bar,
      `${counted(rows.length)} selected`,
      button(ofDeleted ? "Restore" : "Delete", act, ofDeleted ? "" : "danger"),
    );
    bar.hidden = rows.length === 0;
    all.checked = rows.length === boxes.length;
  };
  const boxes = page.items.map((row) =>
    h("input", { type: "checkbox", "aria-label": `Select ${resource.display(row)}`, change: selected }),
  );
  all.onchange = () => {
    boxes.forEach((box) => (box.checked = all.checked));
    selected();
  };
  const headers = [
    maySelect && h("th", { scope: "col", class: "tick" }, all),
    ...columns.map((field) => header(resource, field, query.get("sort"), change)),
  ];
  const rows = page.items.map((row, at) =>
    h(
      "tr",
      {},
      maySelect && h("td", { class: "tick" }, boxes[at]),
      cellsOf(resource, columns, row, ofDeleted ? "?deleted=only" : ""),
    ),
  );
  return [table(`Rows of ${resource.label}`, headers.filter(Boolean), rows), bar, pager(resource, page, change)];
}

/** @type {(resource: Resource, query: URLSearchParams) => Promise<boolean>} */
function askToExport(resource, query) {
  const format = select([
    ["xlsx", "Excel workbook"],
    ["csv", "CSV"],
  ]);
  const columns = select([
    ["shown", "Those in the grid"],
    ["all", "All"],
  ]);
  const act = () => {
    // There, `format` is the file's, so a field of that name needs its operator.
    const own = new URLSearchParams(
      [...query]
        .filter(([name]) => name !== "page" && name !== "size")
        .map(([name, value]) => [name === "format" ? "format[eq]" : name, value]),
    );
    own.set("format", format.value);
    if (columns.value === "shown")
      own.set(
        "fields",
        [
          ...new Set([...resource.facts.key, ...columnsOf(resource, query.has("deleted")).map(({ name }) => name)]),
        ].join(),
      );
    return save(`${resource.path}:export?${own}`, `${resource.name}.${format.value}`);
  };
  return confirm(
    { title: "Export", verb: "Export" },
    [
      h("p", {}, "Every row that matches the search and filters, in this order."),
      labelled("Format", format),
      labelled("Columns", columns),
    ],
    act,
  );
}

/** @type {(resource: Resource, query: URLSearchParams) => Promise<Child>} */
export async function gridScreen(resource, query) {
  const create = resource.body("post", "") && link(`${resource.path}/new`, "New", "button primary");
  if (!resource.operation("get", ""))
    return [heading(resource.label, null, create), notice("You cannot list these rows")];
  const [area, filters, tabs] = [
    h("div", { class: "results" }),
    h("ul", { class: "chips" }),
    h("div", { class: "tabs", role: "group", "aria-label": "Rows to show" }),
  ];
  let latest = 0;
  /** @type {() => Promise<void>} */
  const draw = async () => {
    const [own, focused, ofDeleted] = [++latest, document.activeElement?.id, query.get("deleted") === "only"];
    area.ariaBusy = "true";
    try {
      const page = await getPage(
        resource.path,
        new URLSearchParams([...query, ["fields", resource.selection(columnsOf(resource, ofDeleted))]]),
      );
      if (own !== latest) return;
      if (page.page > Math.max(1, page.pages)) return change({ page: String(Math.max(1, page.pages)) });
      fill(area, results(resource, query, page, change));
    } catch (error) {
      if (own === latest) fill(area, alert(h("p", {}, reason(error)), button("Try again", draw)));
    }
    area.ariaBusy = null;
    fill(
      filters,
      chips(resource, query, (name, value) => edit(() => query.delete(name, value))),
    );
    /** @type {(label: string, deleted: string) => HTMLElement} */
    const tab = (label, deleted) =>
      h(
        "button",
        {
          type: "button",
          id: label,
          "aria-pressed": String(ofDeleted === Boolean(deleted)),
          click: () => change({ deleted }),
        },
        label,
      );
    fill(tabs, tab("Current", ""), tab("Deleted", "only"));
    if (focused && document.activeElement === document.body) document.getElementById(focused)?.focus();
  };
  /** @type {(alter: () => void, isTyping?: boolean) => void} */
  const edit = (alter, isTyping = false) => {
    query.delete("page");
    alter();
    if (!area.isConnected && latest > 1) return;
    history[isTyping ? "replaceState" : "pushState"](
      null,
      "",
      `${root}${resource.path}${query.size ? `?${query}` : ""}`,
    );
    void draw();
  };
  /** @type {Change} */
  const change = (changes) =>
    edit(
      () => Object.entries(changes).forEach(([name, value]) => (value ? query.set(name, value) : query.delete(name))),
      "q" in changes && query.has("q"),
    );
  let timer = 0;
  const typed = () => {
    clearTimeout(timer);
    timer = setTimeout(() => area.isConnected && change({ q: search.value.trim() }), PAUSE_MILLISECONDS);
  };
  const search = h("input", {
    type: "search",
    placeholder: "Search",
    "aria-label": "Search",
    value: query.get("q"),
    input: typed,
  });
  await draw();
  const actions = [
    resource.operation("post", ":import") && link(`${resource.path}/import`, "Import", "button"),
    resource.operation("get", ":export") && button("Export", () => askToExport(resource, query)),
    create,
  ];
  const mayFilter = [...resource.parameters.keys()].some((name) => name.endsWith("[ne]"));
  const addFilter =
    mayFilter &&
    button("Add filter", () => askForFilter(resource, (name, value) => edit(() => query.append(name, value))));
  return [
    heading(resource.label, null, actions),
    h(
      "div",
      { class: "toolbar" },
      resource.parameters.has("q") && search,
      addFilter,
      filters,
      resource.parameters.has("deleted") && tabs,
    ),
    area,
  ];
}
