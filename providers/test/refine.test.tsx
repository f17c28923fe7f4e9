import {
  type CrudFilter,
  Refine,
  useDelete,
  useDeleteMany,
  useForm,
  useList,
  useMany,
  useTable,
  useUpdateMany,
} from "@refinedev/core";
import { act, renderHook, waitFor } from "@testing-library/react";
import type { ReactNode } from "react";
import { expect, test } from "vitest";
import { refineProvider } from "../src/refine.js";
import { library } from "./library.js";

function inRefine<T>(url: string, hook: () => T) {
  const options = {
    disableTelemetry: true,
    reactQuery: { clientConfig: { defaultOptions: { queries: { retry: false } } } },
  };
  const wrapper = ({ children }: { children: ReactNode }) => (
    <Refine dataProvider={refineProvider(url)} options={options}>
      {children}
    </Refine>
  );
  return renderHook(hook, { wrapper }).result;
}

test("a table pages and sorts, and finds its references", async () => {
  const { url } = await library();
  const own = inRefine(url, () => {
    const table = useTable({
      resource: "books",
      pagination: { pageSize: 3 },
      sorters: { initial: [{ field: "pages", order: "desc" }] },
    });
    const ids = table.result.data.map((book) => book.author_id);
    return {
      table,
      authors: useMany({ resource: "authors", ids, queryOptions: { enabled: ids.length > 0 } }).result.data,
    };
  });
  const sees = (names: string[]) =>
    waitFor(() => expect(own.current.authors.map((author) => author.last_name)).toEqual(names));
  await sees(["Shelley", "Swift", "Hope"]);
  expect(own.current.table.pageCount).toBe(2);
  act(() => own.current.table.setCurrentPage(2));
  await sees(["More"]);
});

test("filters of every shape", async () => {
  const { url } = await library();
  const cases: [CrudFilter[], number[]][] = [
    [
      [
        { field: "q", operator: "eq", value: "the" },
        { field: "title", operator: "contains", value: undefined },
      ],
      [3, 4],
    ],
    [[{ field: "pages", operator: "between", value: [200, 400] }], [2, 3]],
    [[{ field: "pages", operator: "nbetween", value: [200, null] }], [1]],
    [[{ field: "title", operator: "eq", value: "Gulliver's Travels" }], [2]],
    [
      [
        { field: "author.last_name", operator: "nstartswith", value: "s" },
        { field: "pages", operator: "nnull", value: true },
      ],
      [1, 3],
    ],
    [
      [
        {
          operator: "or",
          value: [
            { field: "id", operator: "in", value: [1] },
            {
              operator: "and",
              value: [
                { field: "pages", operator: "gt", value: 300 },
                { field: "id", operator: "ne", value: 2 },
              ],
            },
          ],
        },
      ],
      [1, 4],
    ],
  ];
  for (const [filters, ids] of cases) {
    const list = inRefine(url, () =>
      useList({ resource: "books", filters, sorters: [{ field: "id", order: "asc" }], pagination: { mode: "off" } }),
    );
    await waitFor(() => expect(list.current.result.data.map(({ id }) => id)).toEqual(ids));
  }
  const refused = inRefine(url, () =>
    useList({ resource: "books", filters: [{ field: "title", operator: "containss", value: "U" }] }),
  );
  await waitFor(() => expect(refused.current.query.error).toMatchObject({ statusCode: 400 }));
});

test("a form gets errors by field, and does not overwrite somebody else's change", async () => {
  const { url, api } = await library();
  const form = inRefine(url, () => useForm({ resource: "books", action: "edit", id: 1, redirect: false }));
  await waitFor(() => expect(form.current.query?.data?.data.title).toBe("Utopia"));
  const read = form.current.query?.data?.data;
  const save = (changes: object) =>
    act(() => form.current.onFinish({ ...read, ...changes }).catch((error: unknown) => error));
  expect(await save({ pages: 1 })).toMatchObject({ statusCode: 422, errors: { pages: "must be 30 to 3000" } });
  expect(await save({ title: "Mine" })).toMatchObject({ data: { title: "Mine", version: 2 } });
  expect(await save({ title: "Stale" })).toMatchObject({ statusCode: 412 });
  expect((await api("GET", "/books/1")).title).toBe("Mine");

  const create = inRefine(url, () => useForm({ resource: "genres", action: "create", redirect: false }));
  expect(await act(() => create.current.onFinish({ name: "Poetry" }))).toMatchObject({ data: { id: 4 } });
});

test("many rows are changed and deleted together", async () => {
  const { url, api } = await library();
  const own = inRefine(url, () => ({ update: useUpdateMany(), remove: useDelete(), removeMany: useDeleteMany() }));
  await act(() => own.current.update.mutateAsync({ resource: "books", ids: ["1", "2"], values: { pages: 99 } }));
  expect((await api("GET", "/books?pages=99")).total).toBe(2);
  await expect(
    own.current.remove.mutateAsync({ resource: "books", id: 1, meta: { version: 1 } }),
  ).rejects.toMatchObject({ statusCode: 412 });
  await act(() => own.current.remove.mutateAsync({ resource: "books", id: 1, meta: { version: 2 } }));
  await act(() => own.current.removeMany.mutateAsync({ resource: "books", ids: [2, 3] }));
  expect((await api("GET", "/books")).total).toBe(1);
});
