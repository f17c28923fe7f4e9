// Calls on the shop by the clients of openapi-typescript and orval, with no settings. `scripts/check-contract` runs them.

import axios from "axios";
import createClient from "openapi-fetch";
import * as orval from "./generated/shop-orval.js";
import type { paths } from "./generated/shop.js";

const headers = { Authorization: "Bearer staff" };
const filter = "customer.name contains 'AN'";

function check(holds: boolean, what: string): asserts holds {
  if (!holds) throw new Error(`failed: ${what}`);
}

export async function byFetch(baseUrl: string): Promise<void> {
  const client = createClient<paths>({ baseUrl, headers });
  await client.POST("/customers", { body: { login: "ann", name: "Ann" } });
  await client.POST("/products", { body: { name: "Tea", price: "2.50" } });
  await client.POST("/orders", { body: { customer_id: 1, lines: [{ product_id: 1, quantity: 2 }] } });

  const query = { include: ["customer", "lines"], sort: ["status", "-id"], filter };
  const { data: page } = await client.GET("/orders", { params: { query } });
  check(page?.items[0].customer?.name === "Ann" && page.items[0].lines?.[0].amount === "5.00", "a list");
  const grouping = { group: ["status", "customer_id"], measure: ["count", "sum:total"] };
  const { data: groups } = await client.GET("/orders:aggregate", { params: { query: grouping } });
  check(groups?.items[0].sum_total === "5.00", "a summary");
  const { data: patched } = await client.PATCH("/customers/{id}", { params: { path: { id: 1 } }, body: { name: "A" } });
  check(patched?.name === "A", "a patch");
  const { error } = await client.POST("/products", { body: { name: "", price: 1 } });
  check(error?.status === 422 && error.errors?.[0].field === "name", "a failed validation");
}

export async function byOrval(baseURL: string): Promise<void> {
  axios.defaults.baseURL = baseURL;
  Object.assign(axios.defaults.headers.common, headers);
  await orval.createCustomer({ login: "ann", name: "Ann" });
  await orval.importProduct({ file: new File(["name,price\nTea,2.50\n"], "products.csv") });
  await orval.createOrder({ customer_id: 1, lines: [{ product_id: 1, quantity: 2 }] });

  const { data: page } = await orval.listOrder({ include: ["customer", "lines"], sort: ["status", "-id"], filter });
  check(page.items[0].customer?.name === "Ann" && page.items[0].lines?.[0].amount === "5.00", "a list");
  const { data: order } = await orval.patchOrder(1, { lines: { update: [{ id: 1, quantity: 3 }] } });
  check(order.total === "7.50", "a patch");
  const { data: customer } = await orval.replaceCustomer(1, {
    ...page.items[0].customer,
    orders: undefined,
    name: "A",
  });
  check(customer.name === "A", "a row that is sent back");
}
