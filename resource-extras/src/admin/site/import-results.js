// What the check of an import found: its errors, or what it will do and leave out.

import { Problem } from "./api.js";
import { alert, button, counted, h, reason, sentence, table, tableRow } from "./dom.js";
import { inOurWords } from "./import-options.js";

/** @typedef {{row: number, reason: string, text: string}} SkippedRow */
/** @typedef {{created: number, updated: number, skipped?: SkippedRow[], preview: {row: number, values: Record<string, string | null>}[]}} Outcome */
/** @typedef {{label: (name?: string) => string, skip: (rows: number[]) => void, keep: (rows: number[]) => void, saveFailed: () => unknown}} Remedies */

const ROWS_SHOWN = 100;
/** @type {Record<string, string>} */
const REASONS = {
  totals: "Totals",
  note: "A note",
  header: "The header again",
  above_header: "Above the header",
  asked: "Left out by you",
};

/** @type {(error: unknown, remedies: Remedies) => Child} */
export function refusal(error, { label, skip, keep, saveFailed }) {
  const errors = error instanceof Problem ? error.errors : [];
  if (errors.length === 0) return alert(inOurWords(reason(error)));
  const lines = errors.slice(0, ROWS_SHOWN).map(({ row, column, field, message, code }) => {
    const told =
      code === "stale_version" && !message.includes("deleted")
        ? "somebody else has changed this row since the file was exported"
        : `${label(field)} ${inOurWords(message)}`;
    return tableRow(String(row ?? ""), column, sentence(told.trim()));
  });
  const isDoubt = errors.every(({ code }) => code === "doubtful_row");
  const rows = [
    ...new Set(errors.filter(({ pointer }) => isDoubt || /^\/\d/.test(pointer)).flatMap(({ row }) => row ?? [])),
  ];
  const more = errors.length > ROWS_SHOWN ? ` The first ${ROWS_SHOWN} errors are below.` : "";
  const remedies = rows.length > 0 && [
    isDoubt
      ? button(`Import ${counted(rows.length)} as data`, () => keep(rows))
      : button("Download the failed rows", saveFailed),
    button(`Leave out ${counted(rows.length)}`, () => skip(rows)),
  ];
  return [
    alert(
      isDoubt
        ? "Some rows may not be data. Say what to do with them."
        : `Nothing was imported. Mend the file, and choose it again.${more}`,
    ),
    table("Errors", ["Row", "Column", "Problem"], lines),
    h("div", { class: "actions" }, remedies),
  ];
}

/** `unused` are the headers of columns that hold something, and that the user has not chosen to skip. @type {(outcome: Outcome, unused: string[], remedies: Remedies, commit: () => unknown) => Child} */
export function forecast({ created, updated, skipped = [], preview }, unused, { label, keep }, commit) {
  const names = Object.keys(preview[0]?.values ?? {}).filter((name) => name !== "_checksum");
  const lines = preview.map(({ row, values }) => tableRow(String(row), ...names.map((name) => values[name])));
  const left = skipped
    .slice(0, ROWS_SHOWN)
    .map(({ row, reason, text }) =>
      tableRow(
        String(row),
        REASONS[reason] ?? reason,
        text,
        reason !== "above_header" && button(`Import row ${row}`, () => keep([row])),
      ),
    );
  const go = button(`Import ${counted(created + updated)}`, commit, "primary");
  go.disabled = unused.length > 0;
  const agreed = h("input", { type: "checkbox" });
  agreed.onchange = () => (go.disabled = !agreed.checked);
  const warning = h(
    "div",
    { class: "alert warning" },
    h(
      "p",
      {},
      `No field matches ${unused.map((header) => `“${header}”`).join(", ")}. Choose one above, or what is there will not be imported.`,
    ),
    h("label", { class: "check" }, agreed, `Import without ${unused.length > 1 ? "these columns" : "this column"}`),
  );
  const plan = `This will add ${counted(created)} and update ${updated.toLocaleString("en")}${skipped.length ? `, and leave out ${skipped.length}` : ""}.`;
  return [
    h(
      "p",
      { class: unused.length ? "" : "alert success", role: "status" },
      unused.length ? plan : `No errors. ${plan}`,
    ),
    table("The first rows", ["Row", ...names.map(label)], lines),
    left.length > 0 && [
      h("h2", {}, "Rows that are left out"),
      table("Rows that are left out", ["Row", "Why", "In the file", "Choice"], left),
    ],
    unused.length > 0 && warning,
    h("div", {}, go),
  ];
}
