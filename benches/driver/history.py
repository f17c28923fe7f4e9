"""What history costs a write, and what 1,000 idle streams cost the server."""

import contextlib
import json
import resource
import socket
import statistics
import time

from databases import Databases, Seed
from stage import Server

ROWS = 10_000
STREAMS = 1_000
SEED = Seed(
    "records",
    """
INSERT INTO books (title, pages, version) {numbers} SELECT 'Book number ' || n, n, 1 FROM numbers;
INSERT INTO records (title, pages, version) SELECT title, pages, version FROM books;
""",
    "ours-history",
)
BOOK = json.dumps({"title": "A new book", "pages": 100})
# By name: the method, the end of the path, the body, and the connections.
WRITES = {
    "create": ("POST", "", BOOK, 32),
    "create, one connection": ("POST", "", BOOK, 1),
    "patch": ("PATCH", "/{book}", '{"pages": {number}}', 32),
    "bulk of 100": ("POST", ":bulk", f"[{', '.join([BOOK] * 100)}]", 4),
}


def read_until(stream: socket.socket, sought: bytes) -> None:
    text = b""
    while sought not in text:
        more = stream.recv(4096)
        if not more:
            raise RuntimeError(f"a stream ended after {text!r}")
        text += more


def streams(server: Server) -> dict[str, float]:
    """The delay runs from the start of a write until the last stream has its event."""
    server.send("GET", "/records:changes?after=now")
    before = server.memory()
    with contextlib.ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_connection(("127.0.0.1", server.port), 30)) for _ in range(STREAMS)
        ]
        for stream in sockets:
            stream.sendall(b"GET /records:changes?after=now HTTP/1.1\r\nHost: a\r\nAccept: text/event-stream\r\n\r\n")
            read_until(stream, b"id: ")
        delays = []
        for turn in range(10):
            time.sleep(0.2 + turn / 100)
            start = time.perf_counter()
            server.send("POST", "/records", BOOK)
            for stream in sockets:
                read_until(stream, b"data: ")
            delays.append((time.perf_counter() - start) * 1000)
        return {"1,000 streams: MB": server.memory() - before, "1,000 streams, slowest of 10 changes: ms": max(delays)}


def run(databases: Databases, backend: str, rounds: int, seconds: int) -> dict[str, float]:
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    with Server("ours-history", databases.fresh(backend, ROWS, SEED)) as server:
        figures = streams(server)

        def rate(path: str, write: tuple[str, str, str, int]) -> float:
            method, end, body, connections = write
            load = server.load([(1, method, path + end, body)], seconds, connections, ROWS)
            if load.failed:
                raise RuntimeError(f"{load.failed} requests to {path} failed")
            return load.rate

        for name, write in WRITES.items():
            ratios = [rate("/records", write) / rate("/books", write) for _ in range(rounds)]
            figures[f"{name}: with ÷ without"] = statistics.median(ratios)
    return figures
