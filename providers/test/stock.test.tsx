// react-admin's own inputs and buttons, with no props that the provider should have made needless.

import { fireEvent, render, screen, waitFor } from "@testing-library/react";
import type { ReactNode } from "react";
import { AdminContext, DateTimeInput, Edit, EditGuesser, SimpleForm, TestMemoryRouter, TimeInput } from "react-admin";
import { expect, test } from "vitest";
import { reactAdminProvider } from "../src/react-admin.js";
import { refineProvider } from "../src/refine.js";
import { everyType, headers } from "./library.js";

const ids = ({ data }: { data: { id?: unknown }[] }) => data.map(({ id }) => id);
const editing = { resource: "samples", id: 1, mutationMode: "pessimistic", redirect: false } as const;

function show(url: string, page: ReactNode) {
  render(
    <TestMemoryRouter>
      <AdminContext dataProvider={reactAdminProvider(url, { headers })}>{page}</AdminContext>
    </TestMemoryRouter>,
  );
}

async function save(values: Record<string, string>) {
  for (const [name, value] of Object.entries(values)) {
    const input = () => document.querySelector(`input[name=${name}]`) as HTMLInputElement;
    await waitFor(() => expect(input()).not.toBeNull());
    fireEvent.change(input(), { target: { value } });
    fireEvent.blur(input());
  }
  fireEvent.click(await screen.findByText("ra.action.save"));
}

test("times are saved from their inputs, in the browser's zone", async () => {
  const { url, api } = await everyType();
  await api("POST", "/samples", { id: 1, text: "a" });
  show(
    url,
    <Edit {...editing}>
      <SimpleForm>
        <DateTimeInput source="instant" />
        <DateTimeInput source="local" />
        <TimeInput source="time" />
      </SimpleForm>
    </Edit>,
  );
  await save({ instant: "2025-07-01T22:30", local: "2025-07-01T22:30", time: "08:15" });
  const stored = { instant: "2025-07-02T02:30:00Z", local: "2025-07-01T22:30:00", time: "08:15:00" };
  await waitFor(async () => expect(await api("GET", "/samples/1")).toMatchObject(stored));
});

test("a guessed form keeps the time of day that it does not show", async () => {
  const { url, api } = await everyType();
  await api("POST", "/samples", { id: 1, instant: "2025-07-02T02:30:05Z", local: "2025-07-01T22:30:05" });
  show(url, <EditGuesser {...editing} />);
  await save({ instant: "2025-07-09", local: "2025-07-09" });
  const stored = { instant: "2025-07-10T02:30:05Z", local: "2025-07-09T22:30:05" };
  await waitFor(async () => expect(await api("GET", "/samples/1")).toMatchObject(stored));
});

test("texts become values only where they can mean one", async () => {
  const { url, api } = await everyType();
  const admin = reactAdminProvider(url, { headers });
  const previousData = await api("POST", "/samples", { id: 1, instant: "2025-07-02T02:30:05.123456Z" });
  const update = (data: object) => admin.update("samples", { id: 1, previousData, data });
  const { data } = await update({ float: "1.5", flag: "false", text: "7", instant: "2025-07-01T22:30" });
  expect(data).toEqual({ ...previousData, float: 1.5, flag: false, text: "7" });
  for (const wrong of [{ float: "1,5" }, { flag: "no" }, { instant: "2025-02-30T10:00" }, { instant: "2025-13-01" }])
    await expect(update(wrong)).rejects.toMatchObject({ status: 422 });
  expect(ids(await admin.getList("samples", { filter: { instant_gte: "2025-07-01T22:31" } }))).toEqual([]);
  expect(ids(await admin.getList("samples", { filter: { instant_gte: "2025-07-01T22:30" } }))).toEqual([1]);
});

test("an export and a reference's search work on any resource", async () => {
  const { url, api } = await everyType();
  const admin = reactAdminProvider(url, { headers });
  const visits = Array.from({ length: 23 }, (_, at) => ({ title: `Visit no${at + 1}`, checked_in: at === 4 }));
  await api("POST", "/visits:bulk", visits);
  const page = (page: number, perPage: number) => admin.getList("visits", { pagination: { page, perPage } });
  expect(ids(await page(1, 1000))).toEqual(visits.map((_, at) => at + 1));
  expect([ids(await page(2, 7)), (await page(2, 7)).total]).toEqual([[8, 9, 10, 11, 12, 13, 14], 23]);
  const found = async (resource: string, filter: object) => ids(await admin.getList(resource, { filter }));
  expect(await found("visits", { q: "NO2 visit" })).toEqual([2, 20, 21, 22, 23]);
  expect(await found("visits", { title_in: ["Visit no3", "other"] })).toEqual([3]);
  expect(await found("visits", { checked_in: true })).toEqual([5]);
  await api("POST", "/samples", { id: 7 });
  expect([await found("samples", { q: "#7" }), await found("samples", { q: "x" })]).toEqual([[7], []]);
});

test("a filter of Refine's means the same once it has been in the URL", async () => {
  const { url, api } = await everyType();
  await api("POST", "/samples:bulk", [{ id: 1, text: "a" }, { id: 2 }]);
  const found = async (operator: "null" | "nnull", value: unknown) => {
    const filters = [{ field: "text", operator, value }];
    return ids(await refineProvider(url, { headers }).getList({ resource: "samples", filters }));
  };
  const each = [found("null", "false"), found("null", "true"), found("nnull", "false")];
  expect(await Promise.all(each)).toEqual([[1], [2], [2]]);
});

test("a day is the browser's, and no time is made up for it", async () => {
  const { url, api } = await everyType();
  const admin = reactAdminProvider(url, { headers });
  const previousData = await api("POST", "/samples", { id: 1, instant: "2026-11-01T06:30:00Z", time: "08:15" });
  await api("POST", "/samples", { id: 2, instant: "2026-11-01T02:30:00Z" });
  const found = async (filter: object) => ids(await admin.getList("samples", { filter }));
  expect([await found({ instant: "2026-10-31" }), await found({ instant: ["2026-10-31T22:30"] })]).toEqual([[2], [2]]);
  expect(await found({ time: new Date(2026, 6, 1, 8, 15, 40).toISOString() })).toEqual([1]);

  const many = admin.updateMany("samples", { ids: [1], data: { instant: "2026-07-15" } });
  await expect(many).rejects.toMatchObject({ status: 422 });
  const update = (instant: string) => admin.update("samples", { id: 1, previousData, data: { instant } });
  // The clocks skip the first, and show the second twice.
  await expect(update("2026-03-08T02:30")).rejects.toMatchObject({ status: 422 });
  expect((await update("2026-11-01T01:31")).data.instant).toBe("2026-11-01T06:31:00Z");
  await expect(admin.create("samples", { data: { id: "1.000" } })).rejects.toMatchObject({ status: 422 });
});
