// A data provider for react-admin.

import { type DataProvider, type GetListParams, HttpError } from "ra-core";
import { Client, type Listing, type Meta, type Options } from "./client.js";
import { enteredBound, isDayOfInstant } from "./entered.js";
import { comparison } from "./expression.js";
import { Refusal } from "./refusal.js";
import type { Row, Shape } from "./shape.js";

const SUFFIX = /^(.+)_(eq|ne|neq|lt|lte|gt|gte|in|nin|contains|starts|ends|null|has|has_any|has_all)$/;

/** A form gives `{ author: { name: "Ann" } }` for the source `author.name`. */
function flattened(filter: Row, prefix = ""): [string, unknown][] {
  return Object.entries(filter).flatMap(([name, value]): [string, unknown][] =>
    value?.constructor === Object ? flattened(value as Row, `${prefix}${name}.`) : [[prefix + name, value]],
  );
}

function fieldAndOperator(shape: Shape, source: string): [string, string] {
  const [, name = source, operator = "eq"] = (!shape.has(source) && SUFFIX.exec(source)) || [];
  // Many names end so, such as `check_in`, and the document does not have those within JSON.
  return operator === "in" && !shape.has(shape.field(name)) ? [source, "eq"] : [name, operator];
}

function listing(shape: Shape, { pagination, sort, filter }: GetListParams): Listing {
  const { q: search, ...others } = (filter ?? {}) as Row;
  const given = flattened(others).filter(([, value]) => value !== undefined && value !== "");
  const conditions = given.map(([source, value]) => {
    const [name, operator] = fieldAndOperator(shape, source);
    const field = shape.field(name);
    if (operator === "null") return comparison(field, String(value) === "true" ? "eq" : "ne", null);
    return comparison(field, operator.replace("neq", "ne"), enteredBound(shape, field, value));
  });
  const hasDays = given.some(([source, value]) => isDayOfInstant(shape, fieldAndOperator(shape, source)[0], value));
  return {
    timezone: hasDays ? Intl.DateTimeFormat().resolvedOptions().timeZone : undefined,
    page: pagination && { number: pagination.page, size: pagination.perPage },
    sort: sort ? [{ field: sort.field, isDescending: sort.order === "DESC" }] : [],
    search: search ? String(search) : undefined,
    conditions,
  };
}

/** react-admin shows `body.errors` beside the inputs, which are nested as the form's values are. */
function asHttpError(error: unknown): never {
  if (!(error instanceof Refusal)) throw error;
  const errors: Row = {};
  for (const [path, message] of Object.entries(error.byPath)) {
    const steps = path.split(".");
    const parent = steps
      .slice(0, -1)
      .reduce((own, step) => (own[step] = Object.hasOwn(own, step) ? Object(own[step]) : {}) as Row, errors);
    parent[steps[steps.length - 1]] = message;
  }
  // With errors by field it shows no other message, unless that is under `root`.
  const others = error.errors.filter(({ field }) => !field).map(({ message }) => message);
  const body = { errors: { ...errors, root: { serverError: others.join("; ") || error.message } } };
  throw new HttpError(error.message, error.status, Object.keys(errors).length ? body : {});
}

/** `url` is where the API is mounted, such as `/api`. */
export function reactAdminProvider(url: string, options: Options = {}): DataProvider {
  const client = new Client(url, options);
  // Each method is generic in the type of its rows, which only its caller knows.
  const answer = <T>(work: () => Promise<unknown>): Promise<T> => work().catch(asHttpError) as Promise<T>;
  const metaOf = ({ meta, signal }: { meta?: unknown; signal?: AbortSignal }): Meta => ({ ...(meta as Meta), signal });
  return {
    getList: (resource, params) =>
      answer(async () => client.list(resource, listing(await client.shape(resource), params), metaOf(params))),
    getManyReference: (resource, params) =>
      answer(async () => {
        const own = listing(await client.shape(resource), params);
        own.conditions.push(comparison(params.target, "eq", params.id));
        return client.list(resource, own, metaOf(params));
      }),
    getOne: (resource, params) => answer(async () => ({ data: await client.get(resource, params.id, metaOf(params)) })),
    getMany: (resource, params) =>
      answer(async () => ({ data: await client.many(resource, params.ids, metaOf(params)) })),
    create: (resource, params) =>
      answer(async () => ({ data: await client.create(resource, params.data, metaOf(params)) })),
    update: (resource, params) =>
      answer(async () => ({
        data: await client.update(resource, params.id, params.data, params.previousData, metaOf(params)),
      })),
    updateMany: (resource, params) =>
      answer(async () => ({
        data: (await client.updateMany(resource, params.ids, params.data, metaOf(params))).map(({ id }) => id),
      })),
    delete: (resource, params) =>
      answer(async () => {
        await client.remove(resource, params.id, params.previousData, metaOf(params));
        return { data: params.previousData ?? { id: params.id } };
      }),
    deleteMany: (resource, params) =>
      answer(async () => client.removeMany(resource, params.ids, metaOf(params)).then(() => ({ data: params.ids }))),
  };
}
