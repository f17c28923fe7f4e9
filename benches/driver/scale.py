"""Ours alone: bulk calls against their floor, large tables, and spreadsheets."""

import json
import statistics
import time

from contest import ROWS, new_books, requests
from stage import Databases, Request, Server

MILLION = 1_000_000


def bulk(databases: Databases, backend: str, rounds: int, seconds: int) -> dict[str, float]:
    """One connection, so that each call waits for the last."""
    calls: list[tuple[str, Request]] = [
        ("ours", (1, "POST", "/books:bulk", new_books(1000))),
        ("handwritten", (1, "POST", "/books:raw", "{}")),
        ("ours", requests("ours")["create"][0]),
    ]

    def rate(program: str, request: Request) -> float:
        with Server(program, databases.fresh(backend, ROWS)) as server:
            return server.load([request], seconds, 1).rate

    ours, raw, single = map(
        statistics.median, zip(*([rate(*call) for call in calls] for _ in range(rounds)), strict=True)
    )
    return {
        "bulk of 1,000: ms": 1000 / ours,
        "raw insert of 1,000: ms": 1000 / raw,
        "bulk ÷ raw": raw / ours,
        "gain a row over single POSTs": ours * 1000 / single,
    }


def growth(databases: Databases, backend: str, rounds: int, seconds: int) -> dict[str, float]:
    def rates(rows: int) -> list[float]:
        with Server("ours", databases.fresh(backend, rows)) as server:
            cursor = json.loads(server.send("GET", f"/books?offset={rows * 9 // 10}")[1])["next"]
            server.load(requests("ours")["get"], 1, rows=rows)
            return [
                server.load([(1, "GET", path, "")], seconds, rows=rows).rate
                for path in ("/books/{book}", f"/books?cursor={cursor}")
            ]

    ratios = [[small / large for small, large in zip(rates(ROWS), rates(MILLION), strict=True)] for _ in range(rounds)]
    get, cursor = map(statistics.median, zip(*ratios, strict=True))
    return {"get, cost at 1,000,000 ÷ at 100,000": get, "deep cursor page, the same": cursor}


def sheets(databases: Databases, backend: str) -> dict[str, float]:
    figures = {}
    # Not the pages of SQLite's file, which are the system's cache.
    with Server("ours", databases.fresh(backend, MILLION)) as server, server.watched("Anonymous") as memory:
        start = time.monotonic()
        lines = server.send("GET", "/books:export")[1].splitlines(keepends=True)
        figures["export of 1,000,000 as CSV: s"] = time.monotonic() - start
        workbook = server.send("GET", f"/books:export?format=xlsx&id[lte]={ROWS}")[1]
    if len(lines) != MILLION + 1:
        raise RuntimeError(f"the export has {len(lines)} lines")
    figures["export: extra MB"] = max(memory) - memory[0]
    for name, file in [
        ("10,000 as CSV", b"".join(lines[:10_001])),
        ("100,000 as CSV", b"".join(lines[: ROWS + 1])),
        ("100,000 as XLSX", workbook),
    ]:
        with Server("ours", databases.fresh(backend, 1)) as server, server.watched() as memory:
            start = time.monotonic()
            server.send("POST", "/books:import", file)
            figures[f"import of {name}: s"] = time.monotonic() - start
            figures[f"import of {name}: MB"] = max(*memory, server.memory())
    return figures
