// Export, edit and import again.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { start } from "./harness.js";
import { shop } from "./shop.js";

const csv = (text) => ({ name: "rows.csv", mimeType: "text/csv", buffer: Buffer.from(text) });

async function downloaded(page, click) {
  const [download] = await Promise.all([page.waitForEvent("download"), click()]);
  return readFileSync(await download.path());
}

for (const [name, begin, path, mine, theirs] of [
  ["a version", (t) => start(t, "library"), "/books", "Utopia", { title: "Theirs" }],
  ["no version", shop, "/products", "Tea", { name: "Theirs" }],
]) {
  test(`an edited export updates its rows, and not one that somebody else has changed: with ${name}`, async (t) => {
    const { page, role, press, field, api, sees, open, audit, expectRefusals } = await begin(t);
    expectRefusals(409);
    await open(path);
    await press("Export");
    await field("Format").selectOption("CSV");
    const text = String(await downloaded(page, () => press("Export", role("dialog"))));
    await api("PATCH", `${path}/2`, theirs);
    await press("Import");
    await field("File").setInputFiles(csv(text.replace(`\n1,${mine}`, "\n1,Mine")));
    await sees("The columns of its 4 rows");
    assert.equal(await field("What to do").inputValue(), "on=id");
    await press("Check");
    await sees("Somebody else has changed this row since the file was exported.");
    await audit(`import-conflict${path.replace("/", "-")}`);
    const failed = await downloaded(page, () => press("Download the failed rows"));
    assert.equal(String(failed.subarray(0, 2)), "PK");
    await press("Leave out 1 row");
    await sees("No errors. This will add 0 rows and update 3, and leave out 1.");
    await press("Import 3 rows");
    await sees("Added 0 rows and updated 3.");
    const { items } = await api("GET", `${path}?sort=id`);
    assert.deepEqual(
      [items.length, ...items.slice(0, 2).map((row) => row[Object.keys(theirs)[0]])],
      [4, "Mine", "Theirs"],
    );
  });
}

test("a column that matches nothing is confirmed, doubtful rows are asked about, and the mapping is remembered", async (t) => {
  const { page, role, press, field, api, sees, open, audit, expectRefusals } = await start(t, "library");
  expectRefusals(422);
  await open("/books/import");
  assert.equal(String((await downloaded(page, () => press("Download a template"))).subarray(0, 2)), "PK");
  const file = (title) =>
    csv(`Name,Writer,Genres,Pages,Shelf\n${title},Jonathan Swift,Satire; Adventure,100,A3\n\nAsk Ann`);
  await field("File").setInputFiles(file("A Tale of a Tub"));
  await field("Field for Name").selectOption("Title");
  await field("Field for Writer").selectOption("Author, by name");
  await press("Check");
  await sees("Some rows may not be data.");
  await press("Leave out 1 row");
  await sees("No field matches “Shelf”.");
  assert.deepEqual(
    [await page.getByText("No errors").count(), await role("button", "Import 1 row").isDisabled()],
    [0, true],
  );
  await audit("import-unmatched");
  await field("Import without this column").check();
  await press("Import 1 row");
  await sees("Added 1 row");
  const book = await api("GET", "/books/5?include=author,genres");
  assert.deepEqual([book.title, book.author.last_name, book.genres.length], ["A Tale of a Tub", "Swift", 2]);

  await open("/books/import");
  await field("File").setInputFiles(file("Another"));
  await sees("As last time.");
  assert.deepEqual(await Promise.all(["Name", "Writer"].map((name) => field(`Field for ${name}`).inputValue())), [
    "title",
    "author",
  ]);
});

test("a large file shows how far it is", async (t) => {
  const { page, press, field, sees, open, api } = await start(t, "library");
  await open("/genres/import");
  await field("File").setInputFiles(
    csv(`name\n${Array.from({ length: 30_000 }, (_, at) => `Genre ${at}\n`).join("")}`),
  );
  await sees("The columns of its 30,000 rows");
  const network = await page.context().newCDPSession(page);
  await network.send("Network.emulateNetworkConditions", {
    offline: false,
    latency: 0,
    downloadThroughput: -1,
    uploadThroughput: 200_000,
  });
  await press("Check");
  await sees("Checking 30,000 rows…");
  await sees(/^[1-9]\d% of 0\.3 MB sent$/);
  await press("Import 30,000 rows");
  await sees("Added 30,000 rows");
  assert.equal((await api("GET", "/genres")).total, 30_003);
});
