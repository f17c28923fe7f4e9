import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { start } from "./harness.js";

const csv = (text) => ({ name: "rows.csv", mimeType: "text/csv", buffer: Buffer.from(text) });

test("the grid searches, filters, sorts, pages and exports, all by its URL", async (t) => {
  const { page, url, role, press, field, pick, column, audit, api, sees, open } = await start(t, "library");
  await page.goto(url);
  await audit("home");
  await press("Books", role("navigation", "Resources"));
  await column(3, ["Gulliver's Travels", "The Last Man", "The Prisoner of Zenda", "Utopia"]);
  await sees("Jonathan Swift");
  assert.equal(await role("columnheader", "Summary").count(), 0);
  await audit("grid");
  await field("Search").fill("the");
  await column(3, ["The Last Man", "The Prisoner of Zenda"]);
  await press("Author");
  await column(3, ["The Prisoner of Zenda", "The Last Man"]);
  await press("Add filter");
  await field("Field").selectOption("Pages");
  await field("Condition").selectOption("is at least");
  await field("Value").fill("300");
  await audit("filter");
  await press("Apply");
  await column(3, ["The Last Man"]);
  await page.reload();
  await column(3, ["The Last Man"]);
  await press("Export");
  await field("Format").selectOption("CSV");
  const [download] = await Promise.all([page.waitForEvent("download"), press("Export", role("dialog"))]);
  const lines = readFileSync(await download.path(), "utf8")
    .trim()
    .split("\r\n");
  assert.deepEqual(
    lines.map((line) => line.replace(/row:\w+$/, "row:…")),
    [
      "id,title,isbn,pages,format,author,version,author_country,current_price,_checksum",
      "4,The Last Man,,479,paperback,Mary Shelley,1,Utopia,12.00,row:…",
    ],
  );
  await page.goBack();
  await column(3, ["The Prisoner of Zenda", "The Last Man"]);
  await press("Add filter");
  await field("Field").selectOption("Genres");
  await pick(field("Value"), "sat", "Satire");
  await press("Apply");
  await sees("Nothing matches");
  await sees("Genres include Satire");
  await audit("empty");

  await api(
    "POST",
    "/genres:bulk",
    Array.from({ length: 24 }, (_, at) => ({ name: `Genre ${at + 10}` })),
  );
  await open("/genres");
  await press("Next");
  await column(3, ["Satire", "Science fiction"]);
  assert.match(page.url(), /page=2/);
});

test("a book is created with its children, links and cover, and errors keep the input", async (t) => {
  const { page, role, press, field, pick, audit, api, sees, open, expectRefusals } = await start(t, "library");
  expectRefusals(415, 422);
  for (let batch = 0; batch < 10; batch++) {
    await api(
      "POST",
      "/authors:bulk?fields=id",
      Array.from({ length: 10_000 }, (_, at) => ({ first_name: "Writer", last_name: `No${batch * 10_000 + at}` })),
    );
  }
  await open("/books/new");
  assert.equal(await field("Format").inputValue(), "paperback");
  const title = '<img src=x onerror="console.error(1)">';
  await field("Title").fill(title);
  await field("Pages").fill("3");
  await field("Author").fill("no9999");
  await role("option", "Writer No99999").waitFor();
  await audit("picker");
  for (const key of ["ArrowDown", "Enter"]) await page.keyboard.press(key);
  await pick(field("Genres"), "adv", "Adventure");
  await field("Cover").setInputFiles(csv("no picture"));
  await sees("The file must be image");
  await field("Cover").setInputFiles({ name: "cover.png", mimeType: "image/png", buffer: await page.screenshot() });
  await sees("cover.png");
  await press("Add to prices");
  await field("Amount").fill("-12345678.90");
  await press("Create");
  await sees("Pages must be 30 to 3000.");
  await sees("Amount must be at least 0.", role("group", "Prices 1"));
  await audit("create");
  await field("Pages").fill("30");
  await field("Amount").fill("12345678.90");
  await press("Create");
  await role("heading", title).waitFor();
  await role("img", "cover.png").waitFor();
  await audit("detail");
  assert.deepEqual(
    JSON.parse(
      (await api("GET", "/books/5?fields=title,author.last_name,prices.amount,genres.name,cover.name")).source,
    ),
    {
      title,
      author: { last_name: "No99990" },
      cover: { name: "cover.png" },
      prices: [{ amount: "12345678.90" }],
      genres: [{ name: "Adventure" }],
    },
  );
});

test("a version conflict shows their changes and keeps ours", async (t) => {
  const { role, press, field, pick, audit, api, sees, open, expectRefusals } = await start(t, "library");
  expectRefusals(412);
  await open("/books/edit/1");
  await field("Title").fill("Mine");
  await press("Remove Satire");
  await pick(field("Genres"), "sci", "Science fiction");
  await press("Cancel");
  await press("Stay");
  await api("PATCH", "/books/1", { title: "Theirs", pages: 500 });
  await press("Save");
  await sees("Someone else changed this row");
  assert.deepEqual(await role("region", "Their changes").locator("tbody tr").allInnerTexts(), [
    "Title\tUtopia\tTheirs\tMine",
    "Pages\t134\t500\tNot changed",
  ]);
  await audit("conflict");
  await press("Save");
  await role("heading", "Mine").waitFor();
  const book = await api("GET", "/books/1?include=genres");
  assert.deepEqual([book.title, book.pages, book.genres.map(({ name }) => name)], ["Mine", 500, ["Science fiction"]]);
});

test("delete asks, says what else goes, shows a refusal, and can be undone", async (t) => {
  const { role, press, field, column, audit, sees, open, expectRefusals } = await start(t, "library");
  expectRefusals(409);
  await open("/countries/view/900");
  await press("Delete");
  await sees("2 rows of Authors will lose the reference.");
  await press("Delete", role("dialog"));
  await sees("Utopia is where this library is");
  await audit("delete");
  await open("/authors/view/1");
  await press("Delete");
  await sees("1 row of Books must be deleted or changed first.");
  await open("/books");
  for (const title of ["Utopia", "The Last Man"]) await field(`Select ${title}`).check();
  await audit("selection");
  await press("Delete");
  await press("Delete", role("dialog"));
  await column(3, ["Gulliver's Travels", "The Prisoner of Zenda"]);
  await press("Deleted");
  await column(3, ["The Last Man", "Utopia"]);
  await audit("deleted");
  await press("The Last Man");
  await press("Restore");
  await press("Restore", role("dialog"));
  await role("link", "Edit").waitFor();
  await open("/books?deleted=only");
  await field("Select all").check();
  await press("Restore");
  await press("Restore", role("dialog"));
  await sees("No deleted rows");
});

test("an import is assigned, checked and run", async (t) => {
  const { role, press, field, column, audit, sees, open, expectRefusals } = await start(t, "library");
  expectRefusals(422);
  await open("/countries/import");
  const file = (name) => csv(`No.;Alpha-2;alpha3;Name;Region\n950;qm;qmm;Erewhon;South\n951;qn;qnn;${name};North\n`);
  for (const name of ["N", "Narnia"]) {
    await field("File").setInputFiles(file(name));
    await sees(`Erewhon · ${name}`);
    await field("Field for No.").selectOption("id");
    await press("Check");
    await (name === "N"
      ? role("row", "3 Name Name must be 2 to 50 characters.").waitFor()
      : sees("This will add 2 rows"));
    await audit(`import-${name}`);
  }
  await field("Import without this column").check();
  await press("Import 2 rows");
  await column(5, ["Erewhon", "Lilliput", "Narnia", "Ruritania", "Utopia"]);
});

test("in the dark, on a phone, and when things fail", async (t) => {
  const { page, role, press, audit, sees, open, expectRefusals } = await start(t, "library", {
    colorScheme: "dark",
    viewport: { width: 375, height: 700 },
  });
  expectRefusals(404, "ERR_FAILED");
  for (const path of [
    "",
    "/books",
    "/books/view/1",
    "/authors/edit/1",
    "/books/new",
    "/books/import",
    "/books/view/99",
  ]) {
    await open(path);
    await audit(`phone${path.replaceAll("/", "-")}`);
  }
  await sees("Not found");
  await page.route("**/api/genres?*", (route) => route.abort(), { times: 1 });
  await press("Menu");
  await role("link", "Genres").press("Enter");
  await sees("The server cannot be reached.");
  await audit("phone-failure");
  await press("Try again");
  await sees("Satire");
});

test("Swagger UI's Try it out creates a row", async (t) => {
  const { page, url, api } = await start(t, "library");
  await page.goto(`${url}/api/docs#/genres/createGenre`);
  const operation = page.locator("#operations-genres-createGenre");
  await operation.getByRole("button", { name: "Try it out" }).click();
  await operation.locator("textarea").fill('{"name": "Poetry"}');
  await operation.getByRole("button", { name: "Execute" }).click();
  await operation.locator(".live-responses-table").getByText("201", { exact: true }).waitFor();
  if (process.env.SCREENSHOTS) await operation.screenshot({ path: `${process.env.SCREENSHOTS}/swagger.png` });
  assert.equal((await api("GET", "/genres:lookup?name=Poetry")).id, 4);
});
