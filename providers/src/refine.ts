// A data provider for Refine.

import type { CrudFilter, DataProvider, HttpError, LogicalFilter, MetaQuery } from "@refinedev/core";
import { Client, type Meta, type Options } from "./client.js";
import { comparison } from "./expression.js";
import { isObject } from "./patch.js";
import { Refusal } from "./refusal.js";
import type { Key, Row, Shape } from "./shape.js";

const OPERATORS: Partial<Record<LogicalFilter["operator"], string>> = {
  eq: "eq",
  eqs: "eq",
  ne: "ne",
  nes: "ne",
  lt: "lt",
  lte: "lte",
  gt: "gt",
  gte: "gte",
  in: "in",
  nin: "nin",
  ina: "has_all",
  contains: "contains",
  startswith: "starts",
  endswith: "ends",
};
const NEGATIONS: Partial<Record<LogicalFilter["operator"], LogicalFilter["operator"]>> = {
  ncontains: "contains",
  nstartswith: "startswith",
  nendswith: "endswith",
  nbetween: "between",
  nnull: "null",
  nina: "ina",
};

const isBlank = (value: unknown): boolean => value == null || value === "";

function joined(parts: (string | undefined)[], joint: string): string | undefined {
  return parts.flatMap((own) => (own ? `(${own})` : [])).join(` ${joint} `) || undefined;
}

/** `undefined` for a filter that has been left blank. */
function expression(filter: CrudFilter, fieldOf: (name: string) => string): string | undefined {
  if (!("field" in filter))
    return joined(
      filter.value.map((own) => expression(own, fieldOf)),
      filter.operator,
    );
  const [field, value, negated] = [fieldOf(filter.field), filter.value as unknown, NEGATIONS[filter.operator]];
  if (negated) return [expression({ ...filter, operator: negated }, fieldOf)].map((own) => own && `not (${own})`)[0];
  // A filter that has been in the page's URL has its value as a text.
  if (filter.operator === "null") return comparison(field, String(value) === "false" ? "ne" : "eq", null);
  if (value === null && ["eq", "ne"].includes(filter.operator)) return comparison(field, filter.operator, null);
  if (isBlank(value)) return undefined;
  if (filter.operator === "between") {
    const ends = (value as unknown[]).map((end, at) =>
      isBlank(end) ? undefined : comparison(field, at ? "lte" : "gte", end),
    );
    return joined(ends, "and");
  }
  const operator = OPERATORS[filter.operator];
  if (!operator) throw new Refusal(400, `the API has no operator for “${filter.operator}”`);
  return comparison(field, operator, value);
}

function asHttpError(error: unknown): never {
  if (!(error instanceof Refusal)) throw error;
  throw Object.assign(new Error(error.message), { statusCode: error.status, errors: error.byPath }) satisfies HttpError;
}

/** Refine does not tell an update what its form was filled from. Without that, others' changes to included rows would look like the form's. */
class LastReads {
  private static readonly MOST = 100;
  private readonly rows = new Map<string, Row>();

  note(resource: string, key: Key, row: Row): Row {
    this.forget(resource, key);
    this.rows.set(`${resource}/${key}`, structuredClone(row));
    for (const oldest of [...this.rows.keys()].slice(0, -LastReads.MOST)) this.rows.delete(oldest);
    return row;
  }

  forget(resource: string, key: Key): void {
    this.rows.delete(`${resource}/${key}`);
  }

  /** The relations for which `values` has rows, as they were read. Bare keys need not have come from a read. */
  included(shape: Shape, resource: string, key: Key, values: Row): Row {
    const read = Object.entries(this.rows.get(`${resource}/${key}`) ?? {});
    return Object.fromEntries(read.filter(([name]) => shape.relation(name) && [values[name]].flat().some(isObject)));
  }
}

/** `url` is where the API is mounted, such as `/api`. */
export function refineProvider(url: string, options: Options = {}): Required<Omit<DataProvider, "custom">> {
  const [client, reads] = [new Client(url, options), new LastReads()];
  // Each method is generic in the type of its rows, which only its caller knows.
  const answer = <T>(work: () => Promise<unknown>): Promise<T> => work().catch(asHttpError) as Promise<T>;
  const metaOf = (meta?: MetaQuery): Meta => ({
    include: meta?.include as Meta["include"],
    version: meta?.version as Meta["version"],
  });
  return {
    getApiUrl: () => url,
    getList: ({ resource, pagination, sorters = [], filters = [], meta }) =>
      answer(async () => {
        const { currentPage = 1, pageSize = 10, mode = "server" } = pagination ?? {};
        const search = filters.find((own) => "field" in own && own.field === "q");
        if (search && !["eq", "contains"].includes(search.operator))
          throw new Refusal(400, `a search cannot have the operator “${search.operator}”`);
        const shape = await client.shape(resource);
        const others = filters.filter((own) => own !== search);
        const listing = {
          page: mode === "server" ? { number: currentPage, size: pageSize } : undefined,
          sort: sorters.map(({ field, order }) => ({ field, isDescending: order === "desc" })),
          search: search?.value as string | undefined,
          conditions: others.flatMap((own) => expression(own, (name) => shape.field(name)) ?? []),
        };
        return client.list(resource, listing, metaOf(meta));
      }),
    getOne: ({ resource, id, meta }) =>
      answer(async () => ({ data: reads.note(resource, id, await client.get(resource, id, metaOf(meta))) })),
    getMany: ({ resource, ids, meta }) =>
      answer(async () => ({ data: await client.many(resource, ids, metaOf(meta)) })),
    create: ({ resource, variables, meta }) =>
      answer(async () => ({ data: await client.create(resource, variables as Row, metaOf(meta)) })),
    createMany: ({ resource, variables }) =>
      answer(async () => ({ data: await client.createMany(resource, variables as Row[]) })),
    update: ({ resource, id, variables, meta }) =>
      answer(async () => {
        const read = reads.included(await client.shape(resource), resource, id, variables as Row);
        const data = await client.update(resource, id, variables as Row, read, metaOf(meta));
        reads.forget(resource, id);
        return { data };
      }),
    updateMany: ({ resource, ids, variables, meta }) =>
      answer(async () => ({ data: await client.updateMany(resource, ids, variables as Row, metaOf(meta)) })),
    deleteOne: ({ resource, id, meta }) =>
      answer(async () => client.remove(resource, id, undefined, metaOf(meta)).then(() => ({ data: { id } }))),
    deleteMany: ({ resource, ids, meta }) =>
      answer(async () =>
        client.removeMany(resource, ids, metaOf(meta)).then(() => ({ data: ids.map((id) => ({ id })) })),
      ),
  };
}
