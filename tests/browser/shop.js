import { start } from "./harness.js";

/** The shop, with three orders, as its staff see it. */
export async function shop(t, options) {
  const site = await start(t, "shop", { token: "staff", ...options });
  const { api, open, field, press, role } = site;
  await api("POST", "/customers:bulk", [
    { login: "ann", name: "Ann Lee" },
    { login: "bob", name: "Bob Ray" },
  ]);
  const products = [
    ["Tea", "4.50"],
    ["Mug", "9"],
    ["Cake", "3.25"],
    ["Pot", "20"],
  ];
  await api(
    "POST",
    "/products:bulk",
    products.map(([name, price]) => ({ name, price })),
  );
  await api("POST", "/products:restock", { keys: [1, 2, 3], input: { quantity: 10 } });
  const lines = [
    { product_id: 1, quantity: 2 },
    { product_id: 2, quantity: 1 },
  ];
  await api(
    "POST",
    "/orders:bulk",
    [1, 1, 2].map((id) => ({ customer_id: id, lines })),
  );
  await open("");
  await field("Access key").fill("staff");
  await press("Sign in");
  await role("heading", "Shop").waitFor();
  return site;
}
