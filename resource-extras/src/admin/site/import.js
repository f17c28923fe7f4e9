// The screen that imports a spreadsheet: choose a file, assign its columns, check it, import it.

import { Problem, call } from "./api.js";
import {
  alert,
  button,
  counted,
  fill,
  h,
  heading,
  labelled,
  reason,
  select,
  sentence,
  table,
  tableRow,
  toast,
} from "./dom.js";
import { go, link } from "./router.js";

/** @typedef {import("./model.js").Resource} Resource */
/** @typedef {{rows: number, columns: {header: string, field: string | null, used: boolean, samples: string[]}[]}} Inspection */
/** @typedef {{created: number, updated: number, preview: {row: number, values: Record<string, string | null>}[]}} Outcome */

const ERRORS_SHOWN = 100;

/** The parameters that settle what a file leaves open. @type {(resource: Resource, fields: Field[]) => Record<string, [string, HTMLSelectElement | HTMLInputElement]>} */
function options(resource, fields) {
  const matches =
    resource.operation("post", ":upsert")?.parameters.find(({ name }) => name === "on")?.schema.enum ?? [];
  /** @type {(names: string | null) => [string, string]} */
  const matching = (names) => [
    names ?? "",
    `Update the row with the same ${names
      ?.split(",")
      .map((own) => fields.find(({ name }) => name === own)?.label ?? own)
      .join(" and ")}`,
  ];
  const encodings = [
    "windows-1250",
    "windows-1251",
    "windows-1252",
    "windows-1253",
    "windows-1254",
    "macintosh",
    "shift_jis",
    "gbk",
  ];
  return {
    on: ["Rows that exist", select([["", "Add every row as new"], ...matches.map(matching)])],
    date_order: [
      "Dates",
      select([
        ["", "As the file shows"],
        ["dmy", "Day first: 31/12/2025"],
        ["mdy", "Month first: 12/31/2025"],
      ]),
    ],
    decimal: [
      "Numbers",
      select([
        ["", "As the file shows"],
        ["point", "Decimal point: 1,234.5"],
        ["comma", "Decimal comma: 1.234,5"],
      ]),
    ],
    timezone: ["Time zone", h("input", { placeholder: "UTC, or +02:00" })],
    encoding: [
      "Encoding",
      select([["", "As the file shows"], ...encodings.map((name) => /** @type {[string, string]} */ ([name, name]))]),
    ],
  };
}

/** The API's advice names its parameters, which here are controls. @type {(message: string) => string} */
const inOurWords = (message) =>
  message
    .replace(/with `date_order=.*/, "under Dates, above")
    .replace(/with `decimal=.*/, "under Numbers, above")
    .replace(/with `timezone=.*/, "under Time zone, above");

/** @type {(error: unknown, label: (name?: string) => string) => Child} */
function refusal(error, label) {
  const errors = error instanceof Problem ? error.errors : [];
  if (errors.length === 0) return alert(reason(error).replace(/, as in encoding=[^,]*/, " under Encoding"));
  const lines = errors
    .slice(0, ERRORS_SHOWN)
    .map(({ row, column, field, message }) =>
      tableRow(String(row ?? ""), column, sentence(`${label(field)} ${inOurWords(message)}`.trim())),
    );
  const more = errors.length > ERRORS_SHOWN ? ` The first ${ERRORS_SHOWN} are below.` : "";
  return [
    alert(`Nothing was imported. Mend the file, and choose it again.${more}`),
    table("Errors", ["Row", "Column", "Problem"], lines),
  ];
}

/** @type {(resource: Resource) => Child} */
export function importScreen(resource) {
  const schema = resource.body("post", "");
  if (!schema || !resource.operation("post", ":import"))
    throw new Error(`you cannot import ${resource.label.toLowerCase()}`);
  const settable = resource.fieldsOf(schema);
  const identifying = resource.fields.filter(
    ({ name }) =>
      [...resource.facts.key, resource.facts.version].includes(name) && !settable.some((own) => own.name === name),
  );
  const fields = [...identifying, ...settable];
  /** @type {(name?: string) => string} */
  const label = (name) => fields.find((own) => own.name === name)?.label ?? name ?? "";
  const settings = options(resource, fields);
  const [sheets, assigning, result] = [h("div"), h("div", { class: "entries" }), h("div", { class: "entries" })];
  /** @type {[string, HTMLSelectElement][]} */
  let assigned = [];
  let latest = 0;

  /** Sends the file. The answer is dropped if anything was changed meanwhile. @type {(doing: string, extra: [string, string][]) => Promise<unknown>} */
  const send = async (doing, extra) => {
    const [own, bar] = [++latest, h("progress", { "aria-label": doing })];
    const chosen = Object.entries(settings)
      .map(([name, [, input]]) => [name, input.value])
      .concat([["sheet", sheets.querySelector("select")?.value ?? ""]]);
    fill(result, h("p", { role: "status" }, `${doing}…`), bar);
    // Once it is all sent, how long the server needs is not known.
    const progress = (/** @type {number} */ sent) =>
      sent < 1 ? bar.setAttribute("value", String(sent)) : bar.removeAttribute("value");
    try {
      const query = new URLSearchParams([...chosen.filter(([, value]) => value), ...extra]);
      const answer = await call("POST", `${resource.path}:import?${query}`, {
        body: file.files?.[0],
        progress,
        headers: { "Content-Type": "application/octet-stream", "If-Match": "*" },
      });
      if (own === latest) fill(result);
      return own === latest || doing === "Importing" ? answer : null;
    } catch (error) {
      if (own === latest && error instanceof Problem && error.code === "sheet") {
        const sheet = select(error.errors.map(({ message }) => [message, message]));
        sheet.onchange = inspect;
        fill(sheets, labelled("Sheet", sheet));
        void inspect();
      } else if (own === latest) {
        fill(result, refusal(error, label));
      }
      return null;
    }
  };
  /** @type {() => [string, string][]} */
  const mapping = () => assigned.map(([header, input]) => ["map", `${header}:${input.value}`]);
  const commit = async () => {
    const outcome = /** @type {Outcome | null} */ (await send("Importing", mapping()));
    if (!outcome) return;
    toast(`Added ${counted(outcome.created)} and updated ${outcome.updated}.`);
    if (result.isConnected) await go(resource.path);
  };
  const check = async () => {
    const outcome = /** @type {Outcome | null} */ (await send("Checking", [...mapping(), ["dry_run", "true"]]));
    if (!outcome) return;
    const shown = fields.filter(({ name }) => outcome.preview.some(({ values }) => name in values));
    const lines = outcome.preview.map(({ row, values }) =>
      tableRow(String(row), ...shown.map(({ name }) => values[name])),
    );
    const summary = h(
      "p",
      { class: "alert success", role: "status" },
      `No errors. This will add ${counted(outcome.created)} and update ${outcome.updated}.`,
    );
    fill(
      result,
      summary,
      table("The first rows", ["Row", ...shown.map((own) => own.label)], lines),
      h("div", {}, button(`Import ${counted(outcome.created + outcome.updated)}`, commit, "primary")),
    );
  };
  /** @type {() => Promise<void>} */
  const inspect = async () => {
    fill(assigning);
    const found = file.files?.length
      ? /** @type {Inspection | null} */ (await send("Reading", [["inspect", "true"]]))
      : null;
    if (!found) return;
    /** @type {[string, string][]} */
    const choices = fields.map(({ name, label }) => [
      name,
      identifying.some((own) => own.name === name) ? `${label} (only to find a row)` : label,
    ]);
    assigned = found.columns.map(({ header, field }) => [
      header,
      Object.assign(select([["", "Skip this column"], ...choices], field ?? ""), { ariaLabel: `Field for ${header}` }),
    ]);
    const lines = found.columns.map(({ header, samples }, at) =>
      tableRow(h("strong", {}, header), h("span", { class: "faint" }, samples.join(" · ")), assigned[at][1]),
    );
    fill(
      assigning,
      h("h2", {}, `The columns of its ${counted(found.rows)}`),
      table("Columns", ["In the file", "Examples", "Field"], lines),
      h("div", {}, button("Check", check, "primary")),
    );
  };
  const chosen = () => {
    fill(sheets);
    void inspect();
  };
  // Without this, choosing the same file again after mending it would be no change.
  /** @type {HTMLInputElement} */
  const file = h("input", {
    type: "file",
    accept: ".csv,.tsv,.txt,.xlsx,.ods,.json",
    change: chosen,
    click: () => (file.value = ""),
  });
  settings.encoding[1].addEventListener("change", inspect);
  /** What was checked no longer holds. @type {(event: Event) => void} */
  const change = ({ target }) => {
    if (target === file || target === settings.encoding[1] || sheets.contains(/** @type {Node} */ (target))) return;
    latest += 1;
    fill(result);
  };
  const choices = h(
    "div",
    { class: "columns" },
    Object.values(settings).map(([name, input]) => labelled(name, input)),
  );
  const start = h(
    "div",
    { class: "card form wide" },
    labelled("File", file),
    h("p", { class: "hint" }, "Excel, OpenDocument, CSV or JSON. Either every row is imported, or none."),
    sheets,
    choices,
  );
  return [
    heading("Import", link(resource.path, resource.label)),
    h("div", { class: "entries", change }, start, assigning, result),
  ];
}
