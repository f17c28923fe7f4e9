import { fireEvent, render, screen, waitFor } from "@testing-library/react";
import {
  CoreAdminContext,
  CreateBase,
  EditBase,
  Form,
  ListBase,
  ReferenceFieldBase,
  ReferenceManyFieldBase,
  RecordContextProvider,
  TestMemoryRouter,
  useInput,
  useListContext,
  useNotificationContext,
  useRecordContext,
} from "ra-core";
import type { ReactNode } from "react";
import { expect, test } from "vitest";
import { reactAdminProvider } from "../src/react-admin.js";
import { library } from "./library.js";

const Notices = () => (
  <p role="status">
    {useNotificationContext()
      .notifications.map(({ message }) => String(message))
      .join()}
  </p>
);

function show(url: string, screen: ReactNode) {
  render(
    <TestMemoryRouter>
      <CoreAdminContext dataProvider={reactAdminProvider(url)}>
        {screen}
        <Notices />
      </CoreAdminContext>
    </TestMemoryRouter>,
  );
}

const Text = ({ source }: { source: string }) => <>{useRecordContext()?.[source]}</>;

function Books() {
  const { data, total, setPage, setSort, setFilters } = useListContext();
  return (
    <>
      <ul>
        {data?.map((book) => (
          <RecordContextProvider key={book.id} value={book}>
            <li>
              {book.title} by{" "}
              <ReferenceFieldBase source="author_id" reference="authors">
                <Text source="last_name" />
              </ReferenceFieldBase>
            </li>
          </RecordContextProvider>
        ))}
      </ul>
      <p>{total} in all</p>
      <button onClick={() => setPage(2)}>next</button>
      <button onClick={() => setSort({ field: "pages", order: "DESC" })}>sort</button>
      <button
        onClick={() =>
          setFilters({ q: "the", pages_gte: 300, author: { last_name_contains: "ELL" }, format: ["paperback"] })
        }
      >
        filter
      </button>
    </>
  );
}

function Input({ source }: { source: string }) {
  const { field, fieldState } = useInput({ source });
  return (
    <label>
      {source}
      <input {...field} />
      <span role="alert">{fieldState.error?.message}</span>
    </label>
  );
}

const sees = (items: string[]) =>
  waitFor(() => expect(screen.getAllByRole("listitem").map((own) => own.textContent)).toEqual(items));
const press = (name: string) => fireEvent.click(screen.getByText(name));
const type = async (value: string) => fireEvent.change(await screen.findByRole("textbox"), { target: { value } });

test("a list pages, sorts and filters, with its references", async () => {
  const { url } = await library();
  show(
    url,
    <ListBase resource="books" perPage={2} disableSyncWithLocation>
      <Books />
    </ListBase>,
  );
  await sees(["Utopia by More", "Gulliver's Travels by Swift"]);
  await screen.findByText("4 in all");
  press("next");
  await sees(["The Prisoner of Zenda by Hope", "The Last Man by Shelley"]);
  press("sort");
  await sees(["The Last Man by Shelley", "Gulliver's Travels by Swift"]);
  press("filter");
  await sees(["The Last Man by Shelley"]);
});

test("the rows that refer to one", async () => {
  const { url } = await library();
  show(
    url,
    <ReferenceManyFieldBase record={{ id: 2 }} resource="authors" reference="books" target="author_id">
      <Books />
    </ReferenceManyFieldBase>,
  );
  await sees(["Gulliver's Travels by Swift"]);
});

test("an edit shows errors by field, and does not overwrite somebody else's change", async () => {
  const { url, api } = await library();
  const form = (
    <Form>
      <Input source="title" />
      <button>save</button>
    </Form>
  );
  show(
    url,
    <EditBase resource="books" id={1} mutationMode="pessimistic" redirect={false}>
      {form}
    </EditBase>,
  );
  await screen.findByDisplayValue("Utopia");
  await type("x".repeat(200));
  press("save");
  await screen.findByText(/must be 1 to 150 characters/);
  await type("Mine");
  press("save");
  await waitFor(async () => expect(await api("GET", "/books/1")).toMatchObject({ title: "Mine", version: 2 }));
  await screen.findByText(/notifications.updated/);

  await api("PATCH", "/books/1", { title: "Theirs" });
  await type("Mine again");
  press("save");
  await screen.findByText(/not at the version/);
  expect((await api("GET", "/books/1")).title).toBe("Theirs");
});

test("a create shows a taken value by its field", async () => {
  const { url, api } = await library();
  show(
    url,
    <CreateBase resource="genres" redirect={false}>
      <Form>
        <Input source="name" />
        <button>save</button>
      </Form>
    </CreateBase>,
  );
  await type("Satire");
  press("save");
  await screen.findByText(/is already taken/);
  await type("Poetry");
  press("save");
  await waitFor(async () => expect((await api("GET", "/genres?name=Poetry")).total).toBe(1));
});

test("many rows and hostile filters", async () => {
  const { url, api } = await library();
  const provider = reactAdminProvider(url);
  await api(
    "POST",
    "/genres:bulk",
    Array.from({ length: 250 }, (_, at) => ({ name: `O'Genre ${at}` })),
  );
  const ids = Array.from({ length: 250 }, (_, at) => 253 - at);
  expect((await provider.getMany("genres", { ids })).data.map(({ id }) => id)).toEqual(ids);
  expect((await provider.getList("genres", { filter: { name: "O'Genre 7" } })).total).toBe(1);
  await expect(provider.getList("genres", { filter: { "id gt 0 or id": 1 } })).rejects.toMatchObject({ status: 400 });

  expect((await provider.updateMany("books", { ids: ["1", "2"], data: { pages: 99 } })).data).toEqual([1, 2]);
  const { data: book } = await provider.getOne("books", { id: 3, meta: { include: "author" } });
  expect(book.author.last_name).toBe("Hope");
  await expect(provider.delete("books", { id: 3, previousData: { ...book, version: 9 } })).rejects.toMatchObject({
    status: 412,
  });
  await provider.delete("books", { id: 3, previousData: book });
  await provider.deleteMany("books", { ids: [1, 2] });
  expect((await api("GET", "/books")).total).toBe(1);
});

test("a list that may be cached shows what was just saved", async () => {
  const provider = reactAdminProvider((await library()).url);
  const { total } = await provider.getList("genres", {});
  await provider.create("genres", { data: { name: "Poetry" } });
  expect((await provider.getList("genres", {})).total).toBe(Number(total) + 1);
});
