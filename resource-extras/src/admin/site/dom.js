// Making elements. Text only ever becomes a text node, so nothing stored can become markup.

/**
 * @template {keyof HTMLElementTagNameMap} Name
 * @param {Name} name
 * @param {Record<string, string | number | boolean | null | undefined | ((event: never) => unknown)>} attributes Functions listen to events.
 * @param {Child[]} children
 * @returns {HTMLElementTagNameMap[Name]}
 */
export function h(name, attributes = {}, ...children) {
  const element = document.createElement(name);
  for (const [attribute, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(attribute, /** @type {EventListener} */ (value));
    else if (value !== false && value != null) element.setAttribute(attribute, value === true ? "" : String(value));
  }
  fill(element, children);
  return element;
}

/** @type {(element: Element, ...children: Child[]) => void} */
export function fill(element, ...children) {
  /** @type {(child: Child) => (Node | string)[]} */
  const flat = (child) => (Array.isArray(child) ? child.flatMap(flat) : child ? [child] : []);
  element.replaceChildren(...flat(children));
}

let lastId = 0;

/** @type {() => string} */
export const newId = () => `e${++lastId}`;

/** @type {(label: Child, click: () => unknown, style?: string, name?: string) => HTMLButtonElement} */
export const button = (label, click, style = "", name = undefined) =>
  h("button", { type: "button", class: style, click, "aria-label": name }, label);

/** @type {(options: [value: string, label: string][], chosen?: string) => HTMLSelectElement} */
export const select = (options, chosen) =>
  h(
    "select",
    {},
    options.map(([value, label]) => h("option", { value, selected: value === chosen }, label)),
  );

/** @type {(label: string, input: HTMLElement, element?: HTMLElement) => HTMLElement} */
export function labelled(label, input, element = input) {
  input.id ||= newId();
  return h("div", { class: "field" }, h("label", { for: input.id }, label), element);
}

/** @type {(title: string, above?: Child, actions?: Child) => HTMLElement} */
export const heading = (title, above, actions) =>
  h(
    "header",
    { class: "heading" },
    h("div", {}, above, h("h1", { tabindex: -1 }, title)),
    h("div", { class: "actions" }, actions),
  );

/** @type {(label: string, headers: Child[], rows: HTMLElement[], footer?: Child) => HTMLElement} */
export function table(label, headers, rows, footer = undefined) {
  const cells = headers.map((own) => (own instanceof HTMLTableCellElement ? own : h("th", { scope: "col" }, own)));
  const whole = h("table", {}, h("thead", {}, h("tr", {}, cells)), h("tbody", {}, rows), footer);
  return h("div", { class: "card scroll", role: "region", "aria-label": label, tabindex: 0 }, whole);
}

/** @type {(...cells: Child[]) => HTMLElement} */
export const tableRow = (...cells) =>
  h(
    "tr",
    {},
    cells.map((cell) => h("td", {}, cell)),
  );

/** @type {(text: string) => string} */
export const sentence = (text) =>
  text.charAt(0).toUpperCase() + text.slice(1).replaceAll("`", "") + (/[.?]$/.test(text) ? "" : ".");

/** @type {(error: unknown) => string} */
export const reason = (error) => sentence(error instanceof Error ? error.message : String(error));

/** @type {(...content: Child[]) => HTMLElement} */
export const alert = (...content) => h("div", { class: "alert", role: "alert", tabindex: -1 }, content);

/** @type {(title: string, ...content: Child[]) => HTMLElement} */
export const notice = (title, ...content) => h("div", { class: "card notice" }, h("h2", {}, title), content);

/** @type {(count: number, one?: string, many?: string) => string} */
export const counted = (count, one = "row", many = `${one}s`) =>
  `${count.toLocaleString("en")} ${count === 1 ? one : many}`;

/** @type {(message: string) => void} */
export function toast(message) {
  const element = h("p", {}, message);
  document.getElementById("toasts")?.replaceChildren(element);
  setTimeout(() => element.remove(), 5000);
}

/**
 * Asks before an action. If that fails, the dialog stays and says why.
 * @param {{title: string, verb: string, danger?: boolean, cancel?: string | null, explain?: (error: unknown, top: HTMLElement) => void}} words
 * @param {Child} content
 * @param {() => unknown} act
 * @returns {Promise<boolean>} Whether it was done.
 */
export function confirm({ title, verb, danger, cancel = "Cancel", explain }, content, act = () => {}) {
  const [id, problem] = [newId(), h("div")];
  const go = h("button", { class: danger ? "danger solid" : "primary" }, verb);
  const back = button(cancel ?? "", () => dialog.close());
  back.autofocus = Boolean(danger);
  /** @type {(event: Event) => Promise<void>} */
  const submit = async (event) => {
    event.preventDefault();
    if (go.ariaDisabled) return;
    go.ariaDisabled = "true";
    try {
      await act();
      dialog.close("done");
    } catch (error) {
      if (explain) explain(error, problem);
      else fill(problem, alert(reason(error)));
    }
    go.ariaDisabled = null;
  };
  const form = h(
    "form",
    { submit, novalidate: true },
    h("h2", { id }, title),
    content,
    problem,
    h("div", { class: "actions" }, cancel !== null && back, go),
  );
  const dialog = document.body.appendChild(h("dialog", { "aria-labelledby": id }, form));
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "done");
    }),
  );
}
