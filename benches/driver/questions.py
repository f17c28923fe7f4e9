"""Expressions, aggregates, summaries and search on 1,000,000 orders, each beside the SQL that an expert would write."""

import functools
import statistics
import time
import urllib.parse

from databases import Databases, Seed
from stage import Server

ROWS = 1_000_000
PLACED = {
    "sqlite": "datetime(1672531200 + n * 7919 % {rows} * 90, 'unixepoch')",
    "postgres": "to_timestamp(1672531200 + n * 7919 % {rows} * 90)",
    "mysql": "TIMESTAMP '2023-01-01 00:00:00' + INTERVAL n * 7919 % {rows} * 90 SECOND",
}
# Only PostgreSQL knows the zone, so the others' experts get the easier task of a fixed offset.
MONTH = {
    "sqlite": "strftime('%Y-%m', placed_at, '+1 hour')",
    "postgres": "date_trunc('month', placed_at AT TIME ZONE 'Europe/Berlin')",
    "mysql": "DATE_FORMAT(placed_at + INTERVAL 1 HOUR, '%Y-%m')",
}
NOTE = "'Parcel ' || (n * 7) || CASE WHEN n % 100000 = 0 THEN ' by Zeppelin' ELSE ' to be left at the door' END"
RARE = {
    "sqlite": "id IN (SELECT key_0 FROM resource_search_orders__keys WHERE id IN (SELECT rowid FROM "
    "resource_search_orders__texts('zep epp ppe pel eli lin'))) AND note LIKE '%zeppelin%'",
    "postgres": "note ILIKE '%zeppelin%'",
    "mysql": "note LIKE '%zeppelin%'",
}


def seed(backend: str) -> Seed:
    sql = f"""
INSERT INTO customers (name) {{numbers}} SELECT 'Customer ' || n FROM numbers WHERE n <= {{rows}} / 20;
INSERT INTO orders (customer_id, status, total, placed_at, note, memo) {{numbers}}
SELECT n * 104729 % 49999 + 1, CASE n % 7 WHEN 0 THEN 'open' WHEN 1 THEN 'sent' ELSE 'paid' END, n * 31 % 99991 / 100.0,
    {PLACED[backend]}, {NOTE}, {NOTE} FROM numbers;
"""
    return Seed("orders", sql, "ours-questions")


def cases(backend: str) -> dict[str, tuple[str, str]]:
    """By name: the request, and the SQL."""

    def total(column: str) -> str:
        return f"SUM(CAST(ROUND({column} * 100) AS INTEGER))" if backend == "sqlite" else f"SUM({column})"

    def page(table: str, where: str, columns: str = "*") -> str:
        rows = f"FROM {table} WHERE {where}"
        return f"SELECT {columns} {rows} ORDER BY id LIMIT 26; SELECT COUNT(*) {rows}"

    own = "FROM orders WHERE customer_id = c.id"
    sums = f"SELECT customer_id, {total('total')} AS t FROM orders GROUP BY 1"
    first = "SELECT * FROM customers ORDER BY id LIMIT 26"
    latest = (
        f"SELECT o.* FROM ({first}) c, LATERAL (SELECT * {own} ORDER BY placed_at DESC LIMIT 3) o"
        if backend != "sqlite"
        else f"SELECT o.* FROM ({first}) c JOIN orders o ON o.id IN (SELECT id {own} ORDER BY placed_at DESC LIMIT 3)"
    )
    return {
        "an expression with `or`": (
            "/orders?filter=" + urllib.parse.quote("status eq 'open' and (total gt 990 or total lt 1)"),
            page("orders", "status = 'open' AND (total > 990 OR total < 1)"),
        ),
        "`any`": (
            "/customers?fields=id&filter=" + urllib.parse.quote("orders.any(status eq 'open' and total gt 990)"),
            page("customers c", f"EXISTS (SELECT 1 {own} AND status = 'open' AND total > 990)", "id"),
        ),
        "a page with two aggregates": (
            "/customers?count=false",
            f"SELECT *, (SELECT COUNT(*) {own}), (SELECT {total('total')} {own}) FROM ({first}) c",
        ),
        "a sort by a sum": (
            "/customers?count=false&fields=turnover&sort=-turnover",
            f"SELECT id, COALESCE(t, 0) AS t FROM customers LEFT JOIN ({sums}) o ON customer_id = id ORDER BY 2 DESC, id LIMIT 26",
        ),
        "a filter by a count": (
            "/customers?fields=id&order_count[gt]=20",
            page("customers", "id IN (SELECT customer_id FROM orders GROUP BY 1 HAVING COUNT(*) > 20)", "id"),
        ),
        "a summary by status": (
            "/orders:aggregate?group=status&measure=count,sum:total",
            f"SELECT status, COUNT(*), {total('total')} FROM orders GROUP BY 1 ORDER BY 1",
        ),
        "a summary by month, in a zone": (
            "/orders:aggregate?group=placed_at:month&measure=count,sum:total&timezone=Europe/Berlin&size=100",
            f"SELECT {MONTH[backend]}, COUNT(*), {total('total')} FROM orders GROUP BY 1 ORDER BY 1",
        ),
        "three latest of each": (
            "/customers?count=false&fields=name,orders&size[orders]=3&sort[orders]=-placed_at",
            f"{first}; {latest}",
        ),
        "a rare word": ("/orders?q=zeppelin", f"SELECT * FROM orders WHERE {RARE[backend]} ORDER BY id LIMIT 26"),
    }


def formula_cases(backend: str) -> dict[str, tuple[str, str]]:
    """The same for calculated fields. On SQLite the expert counts in whole cents, which is exact too."""
    is_in_cents = backend == "sqlite"
    gross = "(CAST(ROUND(total * 100) AS INTEGER) * 119 + 50) / 100" if is_in_cents else "ROUND(total * 1.19, 2)"
    unit = 100 if is_in_cents else 1
    days = {
        "sqlite": "julianday('2026-01-01') - julianday(date(placed_at))",
        "postgres": "DATE '2026-01-01' - (placed_at AT TIME ZONE 'UTC')::date",
        "mysql": "DATEDIFF('2026-01-01', placed_at)",
    }[backend]
    late = f"status = 'open' AND {days} > 30"
    margins = f"SELECT customer_id, SUM({gross}) - COUNT(*) * {5 * unit} AS m FROM orders GROUP BY 1"
    return {
        "a count by dates and a text": (
            "/priced-orders:aggregate?is_late=true",
            f"SELECT COUNT(*) FROM orders WHERE {late}",
        ),
        "a count by a decimal": (
            "/priced-orders:aggregate?gross[gt]=1000",
            f"SELECT COUNT(*) FROM orders WHERE {gross} > {1000 * unit}",
        ),
        "a sort by a decimal": (
            "/priced-orders?count=false&sort=-gross",
            f"SELECT id, customer_id, status, total, placed_at, {gross} AS g FROM orders ORDER BY g DESC, id LIMIT 26",
        ),
        "a sum of one, grouped by another": (
            "/priced-orders:aggregate?group=is_late&measure=sum:gross",
            f"SELECT {late}, SUM({gross}) FROM orders GROUP BY 1 ORDER BY 1",
        ),
        "a sort by a formula of two aggregates": (
            "/priced-customers?count=false&fields=margin&sort=-margin",
            f"SELECT id, COALESCE(m, 0) AS m FROM customers LEFT JOIN ({margins}) o ON customer_id = id ORDER BY 2 DESC, id LIMIT 26",
        ),
    }


def time_of(server: Server, method: str, path: str, body: str = "") -> float:
    start = time.perf_counter()
    server.send(method, path, body)
    return (time.perf_counter() - start) * 1000


def compare(server: Server, each: dict[str, tuple[str, str]], rounds: int) -> dict[str, float]:
    """Medians of one request at a time, ours and the expert's in turn."""
    figures: dict[str, float] = {}
    timed = functools.partial(time_of, server)
    for name, (path, sql) in each.items():
        is_quick = timed("GET", path) + timed("POST", "/expert", sql) < 100
        pairs = [(timed("GET", path), timed("POST", "/expert", sql)) for _ in range(200 if is_quick else rounds)]
        ours, expert = map(statistics.median, zip(*pairs, strict=True))
        figures |= {f"{name}: ms": ours, f"{name}: ÷ expert": ours / expert}
    return figures


def run_formulas(databases: Databases, backend: str, rounds: int) -> dict[str, float]:
    with Server("ours-questions", databases.fresh(backend, ROWS, seed(backend))) as server:
        return compare(server, formula_cases(backend), rounds)


def run(databases: Databases, backend: str, rounds: int) -> dict[str, float]:
    with Server("ours-questions", databases.fresh(backend, ROWS, seed(backend))) as server:
        figures, timed = compare(server, cases(backend), rounds), functools.partial(time_of, server)
        figures["a rare word: scan ÷ index"] = timed("GET", "/scanned-orders?q=zeppelin") / figures["a rare word: ms"]
        for count in (32, 33):
            words = "+".join(f"par{word:02}" for word in range(count))
            figures[f"{count} words, with no index: ms"] = timed("GET", f"/scanned-orders?q={words}")
    return figures
