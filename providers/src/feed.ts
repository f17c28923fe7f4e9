// Following a resource's changes from a page, with credentials and through restarts of the server.

import { EventSourceParserStream } from "eventsource-parser/stream";
import { Refusal, refusalOf } from "./refusal.js";
import type { Row } from "./shape.js";

export interface FeedOptions {
  /** The headers of each connection, such as `Authorization`. */
  headers?: () => Record<string, string> | Promise<Record<string, string>>;
  /** The `next` of a page of the feed, or the `cursor` of a change. By default, it starts from now. */
  after?: string;
  /** `include`, `fields` and filters. */
  query?: Record<string, string>;
  /** Ends the loop. */
  signal?: AbortSignal;
}

export interface Change {
  operation: string;
  key: unknown;
  at: string;
  row: Row | null;
  /** Where to go on from, once this change is dealt with. */
  cursor: string;
}

const FIRST_PAUSE = 250;
const LONGEST_PAUSE = 15_000;
/** The server says something every 15 s, so a connection that is silent for this long is dead. */
const LONGEST_SILENCE = 45_000;

const mayPass = (status: number): boolean => status >= 500 || status === 408 || status === 429;

function pause(milliseconds: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
      resolve();
    };
    const timer = setTimeout(end, signal?.aborted ? 0 : milliseconds);
    signal?.addEventListener("abort", end);
  });
}

/** The events of one connection. */
async function* events(address: string, headers: Headers, signal?: AbortSignal) {
  const connection = new AbortController();
  const watch = () => setTimeout(() => connection.abort(), LONGEST_SILENCE);
  let watchdog = watch();
  const onComment = (): void => {
    clearTimeout(watchdog);
    watchdog = watch();
  };
  try {
    const response = await fetch(address, {
      headers,
      signal: AbortSignal.any([connection.signal, ...(signal ? [signal] : [])]),
    });
    if (!response.ok) throw await refusalOf(response);
    if (!response.body || !response.headers.get("content-type")?.startsWith("text/event-stream"))
      throw new Refusal(400, `${address} is not a feed`);
    const parser = new EventSourceParserStream({ onComment });
    const reader = response.body.pipeThrough(new TextDecoderStream()).pipeThrough(parser).getReader();
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      onComment();
      yield next.value;
    }
  } finally {
    clearTimeout(watchdog);
    connection.abort();
  }
}

/** Each change once, in order. It connects again after any failure that may pass, and throws a `Refusal` for any other. */
export async function* changes(url: string, resource: string, options: FeedOptions = {}): AsyncGenerator<Change> {
  const { signal, query } = options;
  let [after, wait] = [options.after ?? "now", FIRST_PAUSE];
  while (!signal?.aborted) {
    const address = `${url.replace(/\/$/, "")}/${resource}:changes?${new URLSearchParams({ ...query, after })}`;
    // Made here, since `fetch` fails for a bad header as it does for a lost connection.
    const headers = new Headers({
      ...(await options.headers?.()),
      Accept: "text/event-stream, application/problem+json",
    });
    try {
      for await (const { event, id, data } of events(address, headers, signal)) {
        if (event === "problem") {
          const { status, detail } = JSON.parse(data) as { status: number; detail: string };
          // A token may have run out, and the next connection asks for a new one.
          if (status === 401) break;
          throw new Refusal(status, detail);
        }
        [after, wait] = [id ?? after, FIRST_PAUSE];
        if (!event && !signal?.aborted) yield { ...(JSON.parse(data) as Change), cursor: after };
      }
    } catch (error) {
      if (error instanceof Refusal && !mayPass(error.status)) throw error;
    }
    await pause(wait * (0.5 + Math.random()), signal);
    wait = Math.min(2 * wait, LONGEST_PAUSE);
  }
}
