// @vitest-environment node

import { once } from "node:events";
import { createServer, request } from "node:http";
import type { AddressInfo } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { changes } from "../src/feed.js";
import { everyType, headers } from "./library.js";

/** A proxy that can behave as if the server behind it were restarting. */
async function proxy(url: string) {
  const state = { isUp: true, refused: 0, opened: 0 };
  const server = createServer((incoming, outgoing) => {
    if (!state.isUp) return void (state.refused++, outgoing.writeHead(502).end("Bad gateway"));
    const onward = request(new URL(incoming.url ?? "", url), { headers: incoming.headers }, (answer) => {
      answer.once("data", () => state.opened++).on("error", () => outgoing.destroy());
      answer.pipe(outgoing.writeHead(answer.statusCode ?? 502, answer.headers));
    });
    outgoing.on("close", () => onward.destroy());
    onward.on("error", () => outgoing.destroy()).end();
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/api`, state, server };
}

test("no change is missed or repeated across a restart", async () => {
  const { url, api } = await everyType();
  const [front, stop, seen] = [await proxy(url), new AbortController(), [] as unknown[]];
  await api("POST", "/visits", { title: "before" });
  const following = (async () => {
    for await (const { row } of changes(front.url, "visits", { headers, signal: stop.signal })) seen.push(row?.title);
  })();
  await vi.waitFor(() => expect(front.state.opened).toBe(1), 15_000);
  await api("POST", "/visits", { title: "first" });
  await vi.waitFor(() => expect(seen).toEqual(["first"]), 15_000);

  front.state.isUp = false;
  front.server.closeAllConnections();
  await api("POST", "/visits", { title: "meanwhile" });
  await vi.waitFor(() => expect(front.state.refused).toBeGreaterThan(1), 15_000);
  front.state.isUp = true;
  await api("POST", "/visits", { title: "last" });
  await vi.waitFor(() => expect(seen).toEqual(["first", "meanwhile", "last"]), 15_000);
  stop.abort();
  await following;
});

test("a refusal that will not pass ends the loop", async () => {
  const { url } = await everyType();
  await expect(changes(url, "visits").next()).rejects.toMatchObject({ status: 401 });
  await expect(changes(url, "visits", { headers, after: "nonsense" }).next()).rejects.toMatchObject({ status: 400 });
  await expect(changes(url, "visits", { headers: () => ({ Authorization: "😀" }) }).next()).rejects.toThrow(TypeError);
  await expect(changes(url, "samples", { headers }).next()).rejects.toMatchObject({ status: 404 });
});
