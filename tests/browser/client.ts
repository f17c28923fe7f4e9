// A client on the types that openapi-typescript makes from the library's document. `scripts/check-contract` runs it.

import createClient from "openapi-fetch";
import type { components, paths } from "./generated/library.js";

function check(holds: boolean, what: string): asserts holds {
  if (!holds) throw new Error(`failed: ${what}`);
}

export async function run(baseUrl: string): Promise<void> {
  const client = createClient<paths>({ baseUrl, querySerializer: { array: { style: "form", explode: false } } });

  const body: components["schemas"]["BookCreate"] = {
    title: "Typed",
    author_id: 1,
    pages: 99,
    prices: [{ amount: "4.50" }],
    genres: [1],
  };
  const { data: book } = await client.POST("/books", { body });
  check(book !== undefined, "create");
  const price: string | null = book.current_price;
  check(price === "4.50", "a computed member");

  const query = { "title[starts]": "typ", "pages[gte]": 99, "author.last_name": { eq: "More" } };
  const { data: page } = await client.GET("/books", {
    params: { query: { ...query, sort: ["-pages"], include: ["author.country", "genres"] } },
  });
  check(page?.total === 1 && page.items[0]?.author?.country?.name === "Utopia", "a filtered list with includes");

  const params = { path: { id: book.id }, header: { "If-Match": `"${book.version}"` } };
  const { data: patched } = await client.PATCH("/books/{id}", { params, body: { pages: null } });
  check(patched?.pages === null && patched.version === 2, "patch");

  const { error } = await client.POST("/books", { body: { title: "", author_id: 1 } });
  check(error?.status === 422 && error.errors?.[0]?.field === "title", "a failed validation");
}

export const mistakes: components["schemas"]["BookCreate"][] = [
  // @ts-expect-error A title is required.
  { author_id: 1 },
  // @ts-expect-error It cannot be null.
  { title: null, author_id: 1 },
  // @ts-expect-error There is no such format.
  { title: "x", author_id: 1, format: "scroll" },
];
