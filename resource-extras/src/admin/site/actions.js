// A resource's actions: for one row, for several, and for none.

import { Problem, call, getRow } from "./api.js";
import { control } from "./controls.js";
import { confirm, counted, h, toast } from "./dom.js";
import { Entry, explain, readAll } from "./entries.js";
import { step, text } from "./json.js";
import { words } from "./values.js";

/** @typedef {import("./model.js").Resource} Resource */

/** Those that the row allows this user now. @type {(resource: Resource, row: Row) => Promise<Action[]>} */
export async function allowedActions(resource, row) {
  const own = resource.facts.actions.filter(({ collection }) => !collection);
  if (own.length === 0 || !resource.operation("get", `${resource.row}/actions`)) return own;
  const names = /** @type {string[]} */ ((await getRow(`${resource.pathOf(row)}/actions`)).items);
  return own.filter(({ name }) => names.includes(name));
}

/** @type {(action: Action, output: Row) => Promise<boolean>} */
function showOutput({ label }, output) {
  const lines = Object.entries(output).map(([name, value]) =>
    h("div", {}, h("dt", {}, words(name)), h("dd", {}, text(value))),
  );
  return confirm({ title: `${label}: done`, verb: "Close", cancel: null }, h("dl", { class: "card" }, lines));
}

/**
 * Asks for the action's input, or only whether to go on.
 * @param {Resource} resource
 * @param {Action} action
 * @param {Row[]} rows None for an action of the collection. Several are done all or not at all.
 * @param {Child} note
 * @returns {Promise<boolean>} Whether it was done.
 */
export async function perform(resource, action, rows, note = undefined) {
  const [isMany, isOne] = [rows.length > 1, rows.length === 1];
  const { method = "POST", path: part = action.name } = action;
  const schema = resource.body(method.toLowerCase(), action.collection ? `:${part}` : `${resource.row}/${part}`);
  const entries = resource
    .fieldsOf(schema ?? {}, action.input)
    .map((field) => new Entry(field, control(field, field.schema.default ?? null)));
  /** @type {[string, Entry][]} */
  const places = entries.map((entry) => [(isMany ? "/input" : "") + step(entry.name), entry]);
  /** @type {unknown} */
  let output = null;
  const act = async () => {
    readAll(places);
    const input = Object.fromEntries(
      entries.map((entry) => [entry.name, entry.control.read()]).filter(([, value]) => value !== null),
    );
    const body = isMany ? { keys: rows.map((row) => resource.identity(row)), input } : input;
    const path = isOne ? `${resource.pathOf(rows[0])}/${part}` : `${resource.path}:${isMany ? action.name : part}`;
    const headers = isOne ? resource.ifUnchanged(rows[0]) : {};
    output = await call(isMany ? "POST" : method, path, { body, headers }).catch((error) => {
      throw error instanceof Problem && error.status === 412
        ? new Error("somebody has changed this row since it was shown; close this, and reload")
        : error;
    });
  };
  const subject = isOne ? `: ${resource.display(rows[0])}` : isMany ? `: ${counted(rows.length)}` : "";
  /** @type {(pointer: string) => string} */
  const rowAt = (pointer) =>
    pointer.startsWith("/keys/") ? resource.display(rows[Number(pointer.split("/")[2])]) : "";
  const isDone = await confirm(
    {
      title: action.label + subject,
      verb: action.label,
      cancel: "Go back",
      explain: (error, top) => explain(error, top, places, rowAt),
    },
    [note, entries.map((entry) => entry.element)],
    act,
  );
  if (isDone && action.collection && output) await showOutput(action, /** @type {Row} */ (output));
  else if (isDone) toast(`${action.label}: done.`);
  return isDone;
}
