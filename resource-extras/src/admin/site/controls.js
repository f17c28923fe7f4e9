// The control for each kind of value.

import { button, h, select } from "./dom.js";
import { parse, text } from "./json.js";
import { kindOf, resources } from "./model.js";
import { picker } from "./picker.js";
import { plain, words } from "./values.js";

const LONGEST_LINE = 200;
const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;

/**
 * A text with no limit may need several lines, but looks like one. So Enter submits, until Shift+Enter has added a line.
 * @type {(input: HTMLTextAreaElement) => void}
 */
function keepToOneLine(input) {
  input.title = "Shift+Enter starts a new line";
  input.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.shiftKey || event.isComposing || input.value.includes("\n")) return;
    event.preventDefault();
    input.form?.requestSubmit();
  });
  // A cell that is copied from a spreadsheet ends in a line break.
  input.addEventListener("input", (event) => {
    const isPasted = event instanceof InputEvent && event.inputType === "insertFromPaste";
    if (isPasted && /^[^\n]*\n$/.test(input.value)) input.value = input.value.slice(0, -1);
  });
}

/** @type {(field: Field, value: Value) => Control} */
function textControl({ schema, nullable }, value) {
  const type = schema.writeOnly ? "password" : { email: "email", uri: "url" }[schema.format ?? ""];
  const isLong =
    /[\r\n]/.test(text(value)) || (!type && !schema.pattern && (schema.maxLength ?? Infinity) > LONGEST_LINE);
  const input = isLong
    ? h("textarea", { class: schema.maxLength && "tall", rows: 1 })
    : h("input", { type, autocomplete: schema.writeOnly ? "new-password" : "off" });
  input.value = text(value);
  if (input instanceof HTMLTextAreaElement && !schema.maxLength && !/[\r\n]/.test(text(value))) keepToOneLine(input);
  if (!nullable || type || schema.pattern || schema.minLength)
    return { element: input, input, read: () => input.value || null };
  const keep = h("input", { type: "checkbox", checked: value === "" });
  const option = h(
    "label",
    { class: "check hint", hidden: input.value !== "" },
    keep,
    "Save as empty text, rather than as no value",
  );
  input.addEventListener("input", () => (option.hidden = input.value !== ""));
  return { element: h("div", {}, input, option), input, read: () => input.value || (keep.checked ? "" : null) };
}

/** A number goes out as the digits that were typed. @type {(field: Field, value: Value) => Control} */
function numberControl({ kind }, value) {
  const input = h("input", {
    class: "short",
    inputmode: kind === "integer" ? "numeric" : "decimal",
    autocomplete: "off",
    value: text(value),
  });
  const read = () => {
    const digits = input.value
      .trim()
      .replace(/^\+/, "")
      .replace(/^(-?)0+(?=\d)/, "$1")
      .replace(/^(-?)\./, "$10.");
    if (digits && !JSON_NUMBER.test(digits))
      throw new Error(kind === "integer" ? "must be a whole number" : "must be a number, such as 1234.5");
    return digits ? JSON.rawJSON(digits) : null;
  };
  return { element: input, input, read };
}

/** @type {(at: Date) => string} */
const localText = (at) => new Date(at.getTime() - at.getTimezoneOffset() * 60_000).toISOString().slice(0, 19);

/** @type {(field: Field, value: Value) => Control} */
function timeControl({ kind }, value) {
  const start = kind === "instant" && value ? localText(new Date(text(value))) : text(value).split(".")[0];
  const input = h("input", {
    class: "short",
    type: kind === "date" || kind === "time" ? kind : "datetime-local",
    step: kind !== "date" && 1,
    value: start,
  });
  const read = () => {
    if (input.validity.badInput) throw new Error("is not complete");
    if (kind !== "instant" || !input.value) return input.value || null;
    const at = new Date(input.value);
    if (!localText(at).startsWith(input.value))
      throw new Error("does not exist in your time zone, since the clocks skip it");
    return at.toISOString();
  };
  return {
    element: input,
    input,
    read,
    hint: kind === "instant" ? `In your time zone, ${Intl.DateTimeFormat().resolvedOptions().timeZone}.` : undefined,
  };
}

/** @type {(field: Field, value: Value) => Control} */
function choiceControl({ kind, schema, nullable }, value) {
  if (kind === "boolean" && !nullable) {
    const input = h("input", { type: "checkbox", checked: value === true });
    return { element: input, input, read: () => input.checked };
  }
  /** @type {[string, string][]} */
  const options =
    kind === "boolean"
      ? [
          ["true", "Yes"],
          ["false", "No"],
        ]
      : (schema.enum ?? []).flatMap((name) => (name ? [[name, words(name)]] : []));
  const input = select(
    nullable || value === null ? [["", nullable ? "No value" : "Choose…"], ...options] : options,
    text(value),
  );
  input.className = "short";
  return {
    element: input,
    input,
    read: () => (input.value && kind === "boolean" ? input.value === "true" : input.value || null),
  };
}

/** @type {(field: Field, value: Value) => Control} */
function jsonControl(field, value) {
  const input = h("textarea", { class: "tall code", spellcheck: "false" }, value === null ? "" : plain(field, value));
  const read = () => {
    try {
      return input.value.trim() ? /** @type {Value} */ (parse(input.value)) : null;
    } catch (cause) {
      throw new Error('must be JSON, such as {"colour": "red"}', { cause });
    }
  };
  return { element: input, input, read };
}

/** @type {(field: Field, value: Value) => Control} */
function bytesControl(field, value) {
  const size = h("span", { class: "hint" }, plain(field, value));
  /** @type {(bytes: Value) => void} */
  const set = (bytes) => void (size.textContent = plain(field, (value = bytes)));
  const change = () => {
    const reader = Object.assign(new FileReader(), { onload: () => set(String(reader.result).split(",")[1] ?? "") });
    if (input.files?.[0]) reader.readAsDataURL(input.files[0]);
  };
  const input = h("input", { type: "file", change });
  return {
    element: h("div", { class: "actions" }, input, size, field.nullable && button("Clear", () => set(null))),
    input,
    read: () => value,
  };
}

/** A control for each item. One that is left blank is no item. @type {(field: Field, value: Value) => Control} */
function listControl(field, value) {
  const schema = field.schema.items ?? {};
  const item = { ...field, kind: kindOf(schema), nullable: false, schema: { ...schema, maxLength: 1 } };
  /** @type {Map<HTMLElement, Control>} */
  const controls = new Map();
  const list = h("div", { class: "entries" });
  const changed = () => list.dispatchEvent(new Event("input", { bubbles: true }));
  /** @type {(start: Value) => Control} */
  const append = (start) => {
    const own = (BY_KIND[item.kind] ?? textControl)(item, start);
    own.input.setAttribute("aria-label", `Item of ${field.label}`);
    const drop = () => {
      controls.delete(line);
      line.remove();
      add.focus();
      changed();
    };
    const line = h(
      "div",
      { class: "actions" },
      own.element,
      button("Remove", drop, "", `Remove an item of ${field.label}`),
    );
    // An item that was not touched goes back as it came, with all its digits.
    const first = own.read();
    const read = () => (start !== null && text(own.read()) === text(first) ? start : own.read());
    controls.set(line, { ...own, read });
    list.append(line);
    return own;
  };
  const add = button("Add an item", () => append(null).input.focus(), "", `Add an item to ${field.label}`);
  if (Array.isArray(value)) value.forEach(append);
  const read = () => {
    const items = [...controls.values()].map((own) => own.read()).filter((own) => own !== null);
    return items.length === 0 && value === null && field.nullable ? null : items;
  };
  return { element: h("div", { class: "entries" }, list, h("div", {}, add)), input: add, read };
}

/** @type {Partial<Record<Kind, (field: Field, value: Value) => Control>>} */
const BY_KIND = {
  integer: numberControl,
  number: numberControl,
  decimal: numberControl,
  date: timeControl,
  time: timeControl,
  local: timeControl,
  instant: timeControl,
  boolean: choiceControl,
  enum: choiceControl,
  json: jsonControl,
  bytes: bytesControl,
  list: listControl,
};

/** `referred` is the row that a foreign key leads to, if that has been read. @type {(field: Field, value: Value, referred?: Row) => Control} */
export function control(field, value, referred = undefined) {
  const target = resources.get(field.schema["x-references"] ?? "");
  if (target?.operation("get", ""))
    return picker(target, value === null ? [] : [referred ?? { [target.facts.key[0]]: value }], false);
  return (BY_KIND[field.kind] ?? textControl)(field, value);
}
