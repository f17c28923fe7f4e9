// The screen that imports a spreadsheet: choose a file, assign its columns, check it, import it.

import { Problem, call, connection, save, saveBytes, send } from "./api.js";
import { button, counted, fill, h, heading, labelled, reason, select, table, tableRow, toast } from "./dom.js";
import { modes, readingOptions } from "./import-options.js";
import { forecast, refusal } from "./import-results.js";
import { forGood } from "./memory.js";
import { go, gridOf, link, router } from "./router.js";

/** @typedef {import("./model.js").Resource} Resource */
/** @typedef {import("./import-options.js").FileColumn} FileColumn */
/** @typedef {import("./import-results.js").Outcome} Outcome */

/** The choice of a column that nothing matches, until the user makes one. No field can have this name. */
const UNDECIDED = ":";
const HEADERS = { "Content-Type": "application/octet-stream", "If-Match": "*" };

/** What a column can be for, by name. @type {(resource: Resource, schema: Schema) => Map<string, string>} */
function targets(resource, schema) {
  const { key, version, relations } = resource.facts;
  const settable = resource.fieldsOf(schema);
  const own = resource.fields.filter(
    ({ name }) => [...key, version].includes(name) && !settable.some((field) => field.name === name),
  );
  const links = relations.filter(({ kind, name }) => kind === "manyToMany" && schema.properties?.[name]);
  return new Map(
    [...own, ...settable, ...links].flatMap(({ name, label }) => {
      const relation = resource.reference(name);
      /** @type {[string, string][]} */
      const ways = relation
        ? [
            [relation.name, `${label}, by name`],
            [name, `${label}, by key`],
          ]
        : [[name, label]];
      return ways;
    }),
  );
}

/** How far the file is on its way, and then for how long the server has been at it. @type {(doing: string, bytes: number) => {element: HTMLElement, progress: (sent: number) => void}} */
function meter(doing, bytes) {
  const [bar, note, start] = [h("progress", { "aria-label": doing }), h("p", { class: "hint" }), Date.now()];
  const element = h("div", { class: "entries" }, h("p", { role: "status" }, `${doing}…`), bar, note);
  let share = 0;
  const draw = () => {
    if (share < 1) bar.value = share;
    else bar.removeAttribute("value");
    const [size, seconds] = [`${(bytes / 1e6).toFixed(1)} MB`, Math.round((Date.now() - start) / 1000)];
    note.textContent =
      share < 1
        ? `${Math.round(share * 100)}% of ${size} sent`
        : `All ${size} sent. The server is working: ${seconds} s so far.`;
  };
  const timer = setInterval(() => (element.isConnected ? draw() : clearInterval(timer)), 250);
  draw();
  return { element, progress: (sent) => void (share = sent) };
}

/** @type {(resource: Resource) => Child} */
export function importScreen(resource) {
  const schema = resource.body("post", "");
  if (!schema || !resource.operation("post", ":import"))
    throw new Error(`you cannot import ${resource.label.toLowerCase()}`);
  const [fields, settings, path] = [targets(resource, schema), readingOptions(), `${resource.path}:import`];
  const last = /** @type {{map?: [string, string][], settings?: Record<string, string>} | null} */ (
    forGood.get(`import:${resource.name}`)
  );
  const remembered = new Map(last?.map);
  const [sheets, assigning, result, how] = [
    h("div"),
    h("div", { class: "entries" }),
    h("div", { class: "entries" }),
    h("div"),
  ];
  /** @type {[FileColumn, HTMLSelectElement][]} */
  let assigned = [];
  /** @type {Record<string, Set<number>>} */
  const chosenRows = { skip_rows: new Set(), keep_rows: new Set() };
  let [latest, rows, isImporting, mode] = [0, 0, false, select([])];
  router.hasUnsaved = () => isImporting;

  /** @type {() => string[][]} */
  const reading = () => [
    ...Object.entries(settings).map(([name, [, input]]) => [name, input.value]),
    ["sheet", sheets.querySelector("select")?.value ?? ""],
  ];
  /** @type {() => string[][]} */
  const writing = () => [
    ...assigned.map(([{ header }, input]) => ["map", `${header}:${input.value.replace(UNDECIDED, "")}`]),
    ...Object.entries(chosenRows).map(([name, numbers]) => [name, [...numbers].join()]),
    ...new URLSearchParams(mode.value),
  ];
  /** @type {(extra: string[][]) => string} */
  const address = (extra) => `${path}?${new URLSearchParams([...reading(), ...extra].filter(([, value]) => value))}`;
  /** @type {(into: Set<number>, from: Set<number>) => (numbers: number[]) => void} */
  const moving = (into, from) => (numbers) => {
    numbers.forEach((number) => into.add(number) && from.delete(number));
    void check();
  };
  const remedies = {
    label: (name = "") =>
      resource.fields.find((own) => own.name === name)?.label ?? fields.get(name)?.replace(", by name", "") ?? name,
    skip: moving(chosenRows.skip_rows, chosenRows.keep_rows),
    keep: moving(chosenRows.keep_rows, chosenRows.skip_rows),
    async saveFailed() {
      const url = connection.base + address([...writing(), ["dry_run", "true"], ["errors", "xlsx"]]);
      const answer = await send("POST", url, { body: file.files?.[0], headers: HEADERS, takesFile: true }).catch(
        (error) => toast(reason(error)),
      );
      if (answer?.type.includes("json")) toast("No row fails now. Check the file again.");
      else if (answer) saveBytes(answer, `${resource.name}-errors.xlsx`);
    },
  };

  /** Sends the file. The answer is dropped if anything was changed meanwhile. @type {(doing: string, extra: string[][]) => Promise<unknown>} */
  const post = async (doing, extra) => {
    const [own, { element, progress }] = [++latest, meter(doing, file.files?.[0]?.size ?? 0)];
    fill(result, element);
    try {
      const answer = await call("POST", address(extra), { body: file.files?.[0], progress, headers: HEADERS });
      if (own === latest) fill(result);
      return own === latest ? answer : null;
    } catch (error) {
      if (own === latest && error instanceof Problem && error.code === "sheet") {
        fill(sheets, labelled("Sheet", select(error.errors.map(({ message }) => [message, message]))));
        void inspect();
      } else if (own === latest) {
        fill(result, refusal(error, remedies));
      }
      return null;
    }
  };
  const commit = async () => {
    // Nothing may change while it runs, or its answer would be dropped.
    isImporting = start.inert = assigning.inert = true;
    const outcome = /** @type {Outcome | null} */ (await post(`Importing ${counted(rows)}`, writing()));
    isImporting = start.inert = assigning.inert = false;
    if (!outcome) return;
    const own = assigned.filter(([{ field }, input]) => input.value !== (field ?? UNDECIDED));
    assigned.forEach(([{ header }]) => remembered.delete(header));
    own.forEach(([{ header }, input]) => input.value !== UNDECIDED && remembered.set(header, input.value));
    const kept = Object.fromEntries(reading().filter(([name]) => !["sheet", "header_row", "encoding"].includes(name)));
    forGood.set(`import:${resource.name}`, { map: [...remembered], settings: kept });
    toast(`Added ${counted(outcome.created)} and updated ${outcome.updated}.`);
    if (result.isConnected) await go(gridOf(resource.path));
  };
  const check = async () => {
    const outcome = /** @type {Outcome | null} */ (
      await post(`Checking ${counted(rows)}`, [...writing(), ["dry_run", "true"]])
    );
    const unused = assigned
      .filter(([{ samples }, input]) => input.value === UNDECIDED && samples.length)
      .map(([{ header }]) => header);
    if (outcome) fill(result, forecast(outcome, unused, remedies, commit));
  };
  const offerModes = () => {
    const [before, filled] = [mode, assigned.filter(([{ samples }]) => samples.length).map(([, input]) => input.value)];
    mode = select(modes(resource, filled), before.selectedIndex > 0 ? before.value : undefined);
    fill(how, labelled("What to do", mode));
  };
  /** @type {(column: FileColumn) => HTMLSelectElement} */
  const chooser = ({ header, field }) => {
    const own =
      field === "_checksum" ? "Check that nobody else has changed the row" : "Set by the server, so not imported";
    /** @type {[string, string][]} */
    const first = field === null ? [[UNDECIDED, "Nothing matches: choose…"]] : fields.has(field) ? [] : [[field, own]];
    const earlier = [remembered.get(header)].find((name) => name === "" || fields.has(name ?? ""));
    const input = select([...first, ["", "Skip this column"], ...fields], earlier ?? field ?? UNDECIDED);
    return Object.assign(input, { ariaLabel: `Field for ${header}`, onchange: offerModes });
  };
  /** @type {() => Promise<void>} */
  const inspect = async () => {
    fill(assigning);
    Object.values(chosenRows).forEach((numbers) => numbers.clear());
    const found = /** @type {{rows: number, columns: FileColumn[]} | null} */ (
      file.files?.length ? await post("Reading", [["inspect", "true"]]) : null
    );
    if (!found) return;
    [rows, mode, assigned] = [found.rows, select([]), found.columns.map((column) => [column, chooser(column)])];
    const lines = assigned.map(([{ header, samples }, input]) =>
      tableRow(h("strong", {}, header), h("span", { class: "faint" }, samples.join(" · ")), [
        input,
        remembered.has(header) && h("p", { class: "hint" }, "As last time."),
      ]),
    );
    offerModes();
    fill(
      assigning,
      h("h2", {}, `The columns of its ${counted(rows)}`),
      table("Columns", ["In the file", "Examples", "Field"], lines),
      how,
      h("div", {}, button("Check", check, "primary")),
    );
  };
  // Without this, choosing the same file again after mending it would be no change.
  /** @type {HTMLInputElement} */
  const file = h("input", { type: "file", accept: ".csv,.tsv,.txt,.xlsx,.ods,.json", click: () => (file.value = "") });
  /** What was checked no longer holds. @type {(event: Event) => void} */
  const change = ({ target }) => {
    if (result.contains(/** @type {Node} */ (target))) return;
    if (target === file) fill(sheets);
    latest += 1;
    fill(result);
    if (assigned.length === 0 || !assigning.hasChildNodes() || sheets.contains(/** @type {Node} */ (target)))
      void inspect();
    else if ([file, settings.encoding[1], settings.header_row[1]].some((own) => own === target)) void inspect();
  };
  Object.entries(last?.settings ?? {}).forEach(
    ([name, value]) => name in settings && (settings[name][1].value = value),
  );
  const template = () =>
    save(`${path}-template?format=xlsx`, `${resource.name}-template.xlsx`).catch((error) => toast(reason(error)));
  const start = h(
    "div",
    { class: "card form wide" },
    labelled("File", file),
    h("p", { class: "hint" }, "Excel, OpenDocument, CSV or JSON. Either every row is imported, or none."),
    sheets,
    h(
      "div",
      { class: "columns" },
      Object.values(settings).map(([name, input]) => labelled(name, input)),
    ),
  );
  return [
    heading("Import", link(gridOf(resource.path), resource.label), button("Download a template", template)),
    h("div", { class: "entries", change }, start, assigning, result),
  ];
}
