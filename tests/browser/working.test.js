// What staff do all day: actions, history, selections, filters, totals and the first page.

import assert from "node:assert/strict";
import { test } from "node:test";
import { shop } from "./shop.js";

test("a row offers the actions that it allows, and its history tells of them", async (t) => {
  const { role, press, field, sees, open, audit, api, expectRefusals } = await shop(t);
  expectRefusals(422, 412);
  const offered = () => Promise.all(["Submit", "Pay", "Ship"].map((name) => role("button", name).count()));
  await open("/orders/view/1");
  assert.deepEqual(await offered(), [1, 0, 0]);
  for (const action of ["Submit", "Pay"]) {
    await press(action);
    await press(action, role("dialog"));
    await sees(`${action}: done.`);
  }
  await press("Ship");
  await field("Tracking").fill("a");
  await press("Ship", role("dialog"));
  await sees("Tracking must be 4 to 40 characters.");
  await audit("action");
  await field("Tracking").fill("ab12");
  await press("Ship", role("dialog"));
  await sees("AB12");
  assert.deepEqual(await offered(), [0, 0, 0]);
  await press("History");
  await sees("Paid → Shipped");
  await sees("Changed by staff Ship");
  await audit("history");

  await open("/orders/view/2");
  await api("PATCH", "/orders/2", { lines: { add: [{ product_id: 3, quantity: 1 }] } });
  await press("Submit");
  await press("Submit", role("dialog"));
  await sees("Somebody has changed this row since it was shown");
});

test("a selection takes actions and a new value, all rows or none", async (t) => {
  const { role, press, field, column, sees, open, audit, api, expectRefusals } = await shop(t);
  expectRefusals(409, 422);
  await api("POST", "/orders/3/submit");
  await open("/orders");
  await field("Select all").check();
  await press("Submit");
  await sees("It is not possible for 1 row of those selected");
  await audit("selection-action");
  await press("Submit", role("dialog"));
  await column(4, ["Submitted", "Submitted", "Submitted"]);

  await open("/products");
  for (const name of ["Tea", "Mug"]) await field(`Select ${name}`).check();
  await press("Edit a field");
  await field("New value").fill("Same");
  await press("Save");
  await sees("Nothing was saved");
  await field("Field").selectOption("Price");
  await field("New value").fill("-1");
  await press("Save");
  await sees("New value must be at least 0.");
  await audit("selection-edit");
  await field("New value").fill("5");
  await press("Save");
  await column(4, ["5.00", "5.00", "3.25", "20.00"]);
  await column(3, ["Tea", "Mug", "Cake", "Pot"]);
});

test("the grid follows the feed, joins filters by or, totals its columns and keeps their choice", async (t) => {
  const { page, role, press, field, column, sees, open, audit, api } = await shop(t);
  const totals = async (text) => page.locator("tfoot").filter({ hasText: text }).waitFor();
  await open("/products");
  await totals("Total36.7530");
  await field("Select Mug").check();
  await api("PATCH", "/products/1", { name: "O'Tea" });
  await api("POST", "/products", { name: "Jam", price: "2" });
  await column(3, ["O'Tea", "Mug", "Cake", "Pot", "Jam"]);
  await sees("1 row selected");
  await totals("Total38.75");

  for (const [name, condition, value, joint] of [
    ["Name", "is", "O'Tea"],
    ["Price", "is at least", "9", "This or the last filter"],
    ["Stock", "is more than", "0", "This and the other filters"],
  ]) {
    await press("Add filter");
    await field("Field").selectOption(name);
    await field("Condition").selectOption(condition);
    await field("Value").fill(value);
    if (joint) await field("Rows must match").selectOption(joint);
    await press("Apply");
    await role("button", `Remove the filter on ${name}`).waitFor();
  }
  await column(3, ["O'Tea", "Mug"]);
  await totals("Total13.5020");
  await audit("or");
  await press("Remove the filter on Name");
  await column(3, ["Mug"]);

  await press("Columns");
  await field("Id").uncheck();
  await audit("columns");
  await press("Apply");
  await column(2, ["Mug"]);
  await page.reload();
  await column(2, ["Mug"]);
});

test("the first page has charts, which lead to their rows, also on a phone", async (t) => {
  const { page, role, press, field, column, sees, open, audit, api } = await shop(t);
  await api("POST", "/orders/3/submit");
  await open("");
  await role("img", /: 1 row$/).waitFor();
  await sees("Submitted at, by day");
  await role("link", "Draft 2").waitFor();
  await audit("charts");
  await press("Draft 2");
  await column(2, ["1", "2"]);

  await page.setViewportSize({ width: 375, height: 700 });
  await field("Select all").check();
  await role("button", "Submit").waitFor();
  await audit("phone-selection");
  for (const path of ["", "/orders/edit/1", "/orders/view/3", "/orders/view/3?tab=history"]) {
    await open(path);
    await audit(`phone-shop${path.replace(/\W/g, "-")}`);
  }
});
