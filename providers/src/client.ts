// The API's routes, as both providers need them.

export type Key = string | number;
export type Row = Record<string, unknown>;

export interface Options {
  /** The headers of each request, such as `Authorization`. */
  headers?: () => Record<string, string> | Promise<Record<string, string>>;
  /** The key's field, by resource, where it is not `id`. */
  keys?: Record<string, string>;
  /** The name of the version field: `version` by default. */
  version?: string;
}

/** What a call can be told beside its own arguments. */
export interface Meta {
  include?: string | string[];
  version?: Key;
  signal?: AbortSignal;
}

export interface Listing {
  /** From 1. With none, every row is read. */
  page?: { number: number; size: number };
  sort: { field: string; isDescending: boolean }[];
  search?: string;
  /** Expressions, which must all hold. */
  conditions: string[];
}

export interface FieldError {
  field?: string;
  pointer: string;
  message: string;
}

/** An answer that is no 2xx. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly errors: FieldError[],
  ) {
    super(message);
  }

  /** The messages by each input's path in the form, such as `lines.0.quantity`. */
  get byPath(): Record<string, string> {
    const step = (own: string): string => own.replaceAll("~1", "/").replaceAll("~0", "~");
    const ofFields = this.errors.filter(({ field }) => field);
    return Object.fromEntries(
      ofFields.map(({ pointer, message }) => [pointer.split("/").slice(1).map(step).join("."), message]),
    );
  }
}

interface Page {
  items: Row[];
  total: number;
  next: string | null;
}

/** Few enough for a URL, and for the API's limit on a list of values. */
const KEYS_AT_ONCE = 100;

/** A value in an expression. The API reads a quoted value by its field's type. */
export function literal(value: unknown): string {
  if (value === null) return "null";
  return `'${(value instanceof Date ? value.toISOString() : String(value)).replaceAll("'", "''")}'`;
}

/** One comparison. The name is checked, since it may come from the page's URL. */
export function comparison(field: string, operator: string, value: unknown): string {
  if (!/^[\p{L}\p{N}_.-]+$/u.test(field)) throw new Refusal(400, `cannot filter by “${field}”`, []);
  return `${field} ${operator} ${Array.isArray(value) ? `(${value.map(literal).join(", ")})` : literal(value)}`;
}

export class Client {
  constructor(
    readonly url: string,
    private readonly options: Options,
  ) {}

  /** The API's name for a field, where a front end says `id` for the key. */
  field(resource: string, name: string): string {
    return name === "id" ? (this.options.keys?.[resource] ?? name) : name;
  }

  async send(
    method: string,
    path: string,
    query: URLSearchParams,
    init: { body?: unknown; headers?: Record<string, string>; signal?: AbortSignal } = {},
  ): Promise<unknown> {
    const headers = {
      Accept: "application/problem+json, application/json",
      "Content-Type": "application/json",
      ...(await this.options.headers?.()),
      ...init.headers,
    };
    const body = init.body === undefined ? undefined : JSON.stringify(init.body);
    const response = await fetch(`${this.url.replace(/\/$/, "")}/${path}?${query}`, {
      method,
      headers,
      body,
      signal: init.signal,
      // Neither a cache nor a lagging replica may hide what this user has just saved.
      cache: "no-store",
    });
    if (response.ok) return response.status === 204 ? null : response.json();
    const problem = (await response.json().catch(() => ({}))) as { detail?: string; errors?: FieldError[] };
    throw new Refusal(
      response.status,
      problem.detail ?? `the server answered with status ${response.status}`,
      problem.errors ?? [],
    );
  }

  async list(
    resource: string,
    { page, sort, search, conditions }: Listing,
    meta: Meta = {},
  ): Promise<{ data: Row[]; total: number }> {
    const query = this.includes(meta);
    query.set(
      "sort",
      sort.map(({ field, isDescending }) => (isDescending ? "-" : "") + this.field(resource, field)).join(),
    );
    if (search) query.set("q", search);
    if (conditions.length) query.set("filter", conditions.map((own) => `(${own})`).join(" and "));
    if (page)
      Object.entries({ page: page.number, size: page.size }).forEach(([name, value]) => query.set(name, String(value)));
    const data: Row[] = [];
    for (;;) {
      const { items, total, next } = (await this.send("GET", resource, query, { signal: meta.signal })) as Page;
      data.push(...items.map((row) => this.withId(resource, row)));
      if (page || !next) return { data, total: page ? total : data.length };
      query.set("cursor", next);
    }
  }

  /** In the order of `keys`, without those that the caller cannot see. */
  async many(resource: string, keys: Key[], meta: Meta = {}): Promise<Row[]> {
    const found = new Map<string, Row>();
    for (let start = 0; start < keys.length; start += KEYS_AT_ONCE) {
      const conditions = [comparison(this.field(resource, "id"), "in", keys.slice(start, start + KEYS_AT_ONCE))];
      for (const row of (await this.list(resource, { sort: [], conditions }, meta)).data)
        found.set(String(row.id), row);
    }
    return keys.map((key) => found.get(String(key))).filter((row) => row !== undefined);
  }

  async get(resource: string, key: Key, meta: Meta = {}): Promise<Row> {
    return this.withId(
      resource,
      await this.send("GET", this.path(resource, key), this.includes(meta), { signal: meta.signal }),
    );
  }

  async create(resource: string, row: Row, meta: Meta = {}): Promise<Row> {
    return this.withId(
      resource,
      await this.send("POST", resource, this.includes(meta), { body: this.body(resource, row) }),
    );
  }

  /** `read` is the row that the change was made from, which has its version. */
  async update(resource: string, key: Key, changes: Row, read: Row | undefined, meta: Meta = {}): Promise<Row> {
    const init = { body: this.body(resource, changes), headers: this.ifUnchanged(read, meta) };
    return this.withId(resource, await this.send("PATCH", this.path(resource, key), this.includes(meta), init));
  }

  async remove(resource: string, key: Key, read: Row | undefined, meta: Meta = {}): Promise<void> {
    await this.send("DELETE", this.path(resource, key), new URLSearchParams(), {
      headers: this.ifUnchanged(read, meta),
    });
  }

  async createMany(resource: string, rows: Row[]): Promise<Row[]> {
    return this.bulk(
      "POST",
      resource,
      rows.map((row) => this.body(resource, row)),
    );
  }

  async updateMany(resource: string, keys: Key[], changes: Row): Promise<Row[]> {
    const withKey = (key: unknown): Row => ({ ...this.body(resource, changes), [this.field(resource, "id")]: key });
    return this.bulk("PATCH", resource, (await this.typedKeys(resource, keys)).map(withKey));
  }

  async removeMany(resource: string, keys: Key[]): Promise<void> {
    await this.send("POST", `${resource}:bulk-delete`, new URLSearchParams(), {
      body: await this.typedKeys(resource, keys),
    });
  }

  /** A front end may hold an integer key as a text, as it was in a URL, and a body must have its own type. */
  private async typedKeys(resource: string, keys: Key[]): Promise<unknown[]> {
    if (!keys.some((key) => typeof key === "string" && /^-?\d+$/.test(key))) return keys;
    const rows = new Map((await this.many(resource, keys)).map((row) => [String(row.id), row.id]));
    return keys.map((key) => rows.get(String(key)) ?? key);
  }

  private async bulk(method: string, resource: string, body: Row[]): Promise<Row[]> {
    const { items } = (await this.send(method, `${resource}:bulk`, new URLSearchParams(), { body })) as Page;
    return items.map((row) => this.withId(resource, row));
  }

  private path(resource: string, key: Key): string {
    return `${resource}/${encodeURIComponent(key)}`;
  }

  private includes({ include }: Meta): URLSearchParams {
    return new URLSearchParams(include ? { include: [include].flat().join() } : {});
  }

  private ifUnchanged(read: Row | undefined, meta: Meta): Record<string, string> {
    const version = meta.version ?? read?.[this.options.version ?? "version"];
    return version == null ? {} : { "If-Match": `"${String(version)}"` };
  }

  private withId(resource: string, row: unknown): Row {
    return { ...(row as Row), id: (row as Row)[this.field(resource, "id")] };
  }

  private body(resource: string, row: Row): Row {
    return Object.fromEntries(Object.entries(row).filter(([name]) => this.field(resource, name) === name));
  }
}
