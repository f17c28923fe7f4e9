// Forms: nothing that was typed is lost, and a row is saved with its children and links.

import assert from "node:assert/strict";
import { test } from "node:test";
import { start } from "./harness.js";
import { shop } from "./shop.js";

test("Back asks before it discards a form, and the grid is found as it was left", async (t) => {
  const { page, role, press, field, column, sees, open, api } = await start(t, "library");
  await open("/books?pages[gte]=200&sort=-title");
  const titles = ["The Prisoner of Zenda", "The Last Man", "Gulliver's Travels"];
  await column(3, titles);
  await press("The Last Man");
  await press("Edit");
  await field("Title").fill("The Last Woman");
  for (const step of [-1, -2]) {
    await page.evaluate((own) => history.go(own), step);
    await press("Stay");
    assert.equal(await field("Title").inputValue(), "The Last Woman");
    assert.match(page.url(), /edit\/4$/);
  }
  await page.evaluate(() => history.back());
  await press("Leave");
  await role("heading", "The Last Man").waitFor();
  await page.goForward();
  await field("Title").fill("The Last Woman");
  await press("Save");
  await sees("Saved.");
  await press("Books", role("main"));
  await column(3, titles.with(1, "The Last Woman"));
  await press("The Last Woman");
  await press("Edit");
  await field("Pages").fill("100");
  await press("Save and go to the list");
  await column(3, titles.toSpliced(1, 1));
  assert.equal((await api("GET", "/books/4")).pages, 100);
});

async function members(t) {
  const site = await start(t, "examples/every-type", { token: "issued" });
  await site.page.context().addCookies([{ name: "user", value: "ann", url: site.url }]);
  return site;
}

test("Enter saves a one-line text, and Shift+Enter starts a line", async (t) => {
  const { page, role, press, field, api, open, sees } = await members(t);
  await open("/members/new");
  await field("Name").fill("Ann");
  await page.keyboard.press("Enter");
  await role("heading", "1").waitFor();
  await open("/members/new");
  await field("Name").fill("Bo");
  for (const key of ["Shift+Enter", "b", "Enter", "c"]) await page.keyboard.press(key);
  await press("Create and add another");
  await sees("Created.");
  assert.deepEqual(
    (await api("GET", "/members")).items.map(({ name }) => name),
    ["Ann", "Bo\nb\nc"],
  );
  await page.waitForFunction(() => document.querySelector("textarea").value === "");
});

test("a lone child is added, changed and removed with its parent, and an action's output is shown", async (t) => {
  const { role, press, field, api, open, sees, audit, expectRefusals } = await members(t);
  expectRefusals(422);
  const colour = async () => (await api("GET", "/members/1?include=badge")).badge?.colour;
  const saved = () => role("link", "Edit").waitFor();
  await open("/members/new");
  await field("Name").fill("Ann");
  await press("Add badge");
  await field("Colour").fill("red");
  await press("Create");
  await press("Edit");
  await field("Colour").fill("b");
  await press("Save");
  await sees("Colour must be 2 to 20 characters.");
  await field("Colour").fill("blue");
  await press("Save");
  await saved();
  assert.equal(await colour(), "blue");
  await press("Edit");
  await press("Remove Badge 1");
  await press("Save");
  await saved();
  assert.equal(await colour(), undefined);
  await open("/members");
  await press("Count");
  await press("Count", role("dialog"));
  await sees("Members1", role("dialog"));
  await audit("output");
});

test("a row, its links and its children are saved by one call, or not at all", async (t) => {
  const { page, role, press, field, pick, api, open, sees, audit, expectRefusals } = await start(t, "library");
  expectRefusals(422);
  const state = async () => JSON.parse((await api("GET", "/books/1?fields=title,genres.name,prices.amount")).source);
  const [before, writes] = [await state(), []];
  page.on("request", (request) => request.method() === "GET" || writes.push(request.method()));
  await open("/books/edit/1");
  await field("Title").fill("Nowhere");
  await press("Remove Satire");
  await pick(field("Genres"), "adv", "Adventure");
  await page.locator("details summary").first().click();
  await field("Amount", role("group", "Prices 1")).fill("-1");
  await page.locator("details summary").first().click();
  await press("Save");
  await sees("Amount must be at least 0.");
  await audit("children");
  assert.deepEqual(await state(), before);
  await field("Amount").fill("1.5");
  // What somebody adds meanwhile stays.
  await api("PUT", "/books/1/genres/3");
  await press("Save");
  await role("heading", "Nowhere").waitFor();
  const after = await state();
  assert.deepEqual(
    [after.genres.length, after.genres.some(({ name }) => name === "Satire"), after.prices[0].amount],
    [2, false, "1.50"],
  );
  assert.deepEqual(writes, ["PATCH", "PATCH"]);
});

test("an order's lines are edited in its form, on top of somebody else's, and it can be duplicated", async (t) => {
  const { role, press, field, pick, api, open, sees, audit, expectRefusals } = await shop(t);
  expectRefusals(412, 422);
  const lines = async (id) =>
    (await api("GET", `/orders/${id}/lines`)).items.map((own) => [own.product_id, own.quantity]);
  await open("/orders/edit/1");
  for (const name of ["Lines 1", "Lines 2"]) await press(`Remove ${name}`);
  await press("Save");
  await sees("must have at least one line");
  await press("Keep Lines 1");
  await field("Quantity", role("group", "Lines 1")).fill("7");
  await press("Add to lines");
  await pick(field("Product", role("group", "Lines 3")), "cak", "Cake");
  await field("Quantity", role("group", "Lines 3")).fill("1");
  await audit("lines");
  await api("POST", "/orders/1/lines", { product_id: 4, quantity: 9 });
  await api("PATCH", "/orders/1", { lines: { update: [{ id: 1, quantity: 77 }] } });
  await press("Save");
  await sees("Someone else changed this row");
  await sees("Quantity has meanwhile been set to “77” by somebody else.");
  await press("Save");
  await sees("Saved.");
  const expected = [
    [1, 7],
    [4, 9],
    [3, 1],
  ];
  assert.deepEqual((await lines(1)).sort(), expected.sort());
  await audit("order");

  await press("Duplicate");
  await sees("Cake");
  await audit("duplicate");
  await press("Create");
  await role("heading", "4").waitFor();
  assert.deepEqual((await lines(4)).sort(), expected);
});

test("a picker tells namesakes apart", async (t) => {
  const { role, press, field, api, open, sees, audit } = await shop(t);
  await api("POST", "/customers", { login: "other", name: "Ann Lee" });
  await open("/orders/new");
  await field("Customer").fill("ann");
  await role("option", "Ann Lee · Login: ann · Order count: 2 · #1").waitFor();
  await audit("namesakes");
  await role("option", "Ann Lee · Login: other · Order count: 0 · #3").click();
  await sees("Login: other");
  await press("Cancel");
  await press("Stay");
});

for (const [name, begin, path, advice] of [
  ["with idempotency keys, it can be sent again", shop, "/products", "It is safe to try again."],
  ["without them, the user is warned", (t) => start(t, "library"), "/genres", "This may have been saved all the same"],
]) {
  test(`a save whose answer is lost: ${name}`, async (t) => {
    const { page, press, field, api, open, sees, expectRefusals } = await begin(t);
    expectRefusals("ERR_FAILED");
    await open(`${path}/new`);
    await field("Name").fill("Once");
    if (path === "/products") await field("Price").fill("1");
    await page.route(`**/api${path}`, (route) => route.fetch().then(() => route.abort()), { times: 1 });
    await press("Create");
    await sees(advice);
    if (path === "/products") await press("Create").then(() => sees("Created."));
    assert.equal((await api("GET", `${path}?name=Once`)).total, 1);
  });
}
