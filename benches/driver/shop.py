"""Real transactions: the writes of the `shop` example on PostgreSQL, with history, idempotency keys and stock."""

import contextlib
import json
import statistics
import subprocess

from databases import Databases, Seed
from stage import ROOT, Server

CONTENDERS = ["ours", "handwritten"]
# A third are drafts to change, a third drafts to submit, and a third wait to be paid. shop.lua knows these numbers.
ORDERS = 60_000
SEED = Seed(
    "shop",
    """
INSERT INTO customers (login, name) VALUES ('ann', 'Ann'), ('bob', 'Bob');
INSERT INTO products (name, price, stock) SELECT 'Product ' || n, n % 90 + 0.5, 1000000 FROM generate_series(1, 10000) n;
INSERT INTO orders (customer_id, status, version)
SELECT 2 - n % 2, CASE WHEN n * 3 <= {rows} * 2 THEN 'draft' ELSE 'submitted' END, 1 FROM generate_series(1, {rows}) n;
INSERT INTO lines (order_id, product_id, quantity, amount)
SELECT n / 5 + 1, n::bigint * 7919 % 10000 + 1, 2, 10 FROM generate_series(0, {rows} * 5 - 1) n ORDER BY n;
INSERT INTO resource_idempotency_keys (id, request, expires, status, body)
SELECT md5(n::text), '', 4000000000000, 200, '' FROM generate_series(1, {rows}) n;
""",
    creator="ours-shop",
)
NEW_ORDER = {"customer_id": 1, "lines": [{"product_id": 1, "quantity": 2}, {"product_id": 2, "quantity": 3}]}
SAMPLES: list[tuple[str, str, object, str]] = [
    ("PATCH", "/products/1", {"price": "2.25"}, "staff"),
    ("POST", "/orders", NEW_ORDER, "ann"),
    ("PATCH", "/orders/1", {"lines": {"update": [{"id": 1, "quantity": 3}]}}, "ann"),
    ("POST", "/orders/20001/submit", {}, "ann"),
    ("POST", "/orders/20001/pay", {}, "staff"),
]


def outcome(server: Server, url: str) -> list[object]:
    """Its answer to one request of each kind, sent twice under one key, and what that leaves in the tables."""
    found: list[object] = []
    for key, (method, path, body, caller) in enumerate(SAMPLES):
        headers = {"Authorization": f"Bearer {caller}", "Idempotency-Key": str(key)}
        for _ in range(2):
            answer = json.loads(server.send(method, f"/api{path}", json.dumps(body), headers)[1])
            found.append({**answer, "submitted_at": bool(answer.get("submitted_at"))})
    history = "SELECT resource, operation, action, principal, row_key FROM resource_history ORDER BY 1, 2, 3, 5"
    totals = "SELECT (SELECT sum(stock) FROM products), (SELECT sum(amount) FROM lines)"
    return [*found, subprocess.check_output(["psql", url, "-Atc", history, "-c", totals], text=True)]


def rate(server: Server, seconds: int, connections: int, used: int) -> float:
    options = ["-t1", f"-c{connections}", f"-d{seconds}s", "--timeout=30s", f"--script={ROOT / 'shop.lua'}"]
    output = subprocess.check_output(["wrk", *options, f"http://127.0.0.1:{server.port}", "--", str(used)], text=True)
    found, failed = output.split("RESULT")[1].split()
    if int(failed):
        raise RuntimeError(f"{failed} requests failed")
    return float(found)


def run(databases: Databases, backend: str, rounds: int, seconds: int) -> dict[str, float]:
    """`backend` ends in ` + 1 ms` for a database that is so far away."""
    rates: dict[tuple[int, str], list[float]] = {}
    said = []
    for turn in range(rounds):
        for contender in CONTENDERS[:: -1 if turn % 2 else 1]:
            url = near = databases.fresh("postgres", ORDERS, SEED)
            with contextlib.ExitStack() as running:
                if " + " in backend:
                    address = url.split("@")[1].split("/")[0]
                    url = url.replace(address, f"127.0.0.1:{running.enter_context(Server('delay', address)).port}")
                server = running.enter_context(Server(f"{contender}-shop", url))
                said.append(outcome(server, near))
                if said[-1] != said[0]:
                    raise RuntimeError(f"the contenders disagree: {said[0]} and {said[-1]}")
                rate(server, 1, 32, 2)
                for connections, used in [(32, 4_000), (1, 14_000)]:
                    rates.setdefault((connections, contender), []).append(rate(server, seconds, connections, used))
    figures: dict[str, float] = {}
    for connections in (32, 1):
        ratios = [ours / theirs for ours, theirs in zip(*(rates[connections, own] for own in CONTENDERS), strict=True)]
        figures |= {f"at {connections}: {own}": statistics.median(rates[connections, own]) for own in CONTENDERS}
        for name, ratio in {"median": statistics.median(ratios), "least": min(ratios), "most": max(ratios)}.items():
            figures[f"at {connections}: × hand-written, {name}"] = ratio
    return figures
