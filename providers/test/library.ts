// The library example, on a new database for each test.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { cleanup } from "@testing-library/react";
import { expect, onTestFinished, vi } from "vitest";

const PROGRAM = resolve(process.env.CARGO_TARGET_DIR ?? "../target", "debug/library");

export async function library() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const [bind, folder] = [
    `127.0.0.1:${(probe.address() as AddressInfo).port}`,
    mkdtempSync(join(tmpdir(), "providers-")),
  ];
  await once(probe.close(), "close");
  const server = spawn(PROGRAM, {
    cwd: folder,
    env: { BIND: bind, DATABASE_URL: "data.db" },
    stdio: ["ignore", "pipe", "inherit"],
  });
  onTestFinished(() => {
    cleanup();
    server.kill("SIGKILL");
    rmSync(folder, { recursive: true, force: true });
  });
  await once(server.stdout, "data");
  const url = `http://${bind}/api`;
  await vi.waitFor(() => fetch(`${url}/health`));
  const api = async (method: string, path: string, body?: unknown) => {
    const response = await fetch(url + path, {
      method,
      headers: { "content-type": "application/json" },
      body: JSON.stringify(body),
      cache: "no-store",
    });
    expect(response.ok).toBe(true);
    return response.json();
  };
  return { url, api };
}
