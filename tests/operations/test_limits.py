"""What clients send cannot make memory grow."""

import itertools
import pathlib
import resource
from concurrent.futures import ThreadPoolExecutor

from harness import Case, memory, psql

MEGABYTE = 1 << 20
FORM = {"Content-Type": "multipart/form-data; boundary=x"}
PART = b'--x\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'


def shapes():
    tests = [
        f"{field}[{operator}]=1"
        for field in ("id", "name", "text", "account_id")
        for operator in ("lt", "lte", "gt", "gte", "ne", "in")
    ]
    every = (chosen for count in (4, 5) for chosen in itertools.combinations(tests, count))
    return [f"/entries?count=false&{'&'.join(chosen)}" for chosen in itertools.islice(every, 22_000)]


class Limits(Case):
    def test_each_limit_is_refused_under_a_memory_cap(self):
        server = self.launch(limit=(resource.RLIMIT_DATA, 400 * MEGABYTE)).ready()
        server.send("POST", "/accounts", {"balance": 0})
        for batch in range(2):
            self.assertEqual(
                server.send(
                    "POST",
                    "/entries:bulk?fields=id",
                    [{"name": f"{batch}-{row}", "account_id": 1} for row in range(6000)],
                )[0],
                201,
            )
        chunked = {"Transfer-Encoding": "chunked"}

        def endless(start, megabytes):
            pieces = [start, *[b" " * MEGABYTE] * megabytes]
            return b"".join(b"%x\r\n%s\r\n" % (len(piece), piece) for piece in pieces)

        for method, path, body, headers, limit in [
            ("POST", "/entries", b"", {"Content-Length": str(10**12)}, "2097152 bytes"),
            ("POST", "/entries", endless(b"{", 3), chunked, "2097152 bytes"),
            ("POST", "/entries:bulk", endless(b"[", 33), chunked, "33554432 bytes"),
            ("POST", "/entries:bulk", b"[" + b"0," * (15 * MEGABYTE) + b"0]", None, "10000 rows"),
            ("POST", "/accounts", b'{"balance":0,"entries":[' + b"{}," * 600_000 + b"{}]}", None, "10000 rows"),
            (
                "POST",
                "/accounts:bulk",
                b'[{"balance":0,"entries":[' + b"{}," * (10 * MEGABYTE) + b"{}]}]",
                None,
                "10000 rows",
            ),
            ("POST", "/entries:import", endless(b"name", 101), chunked, "104857600 bytes"),
            ("POST", "/entries:import", b"name\n" + b"a\n" * (40 * MEGABYTE), None, "250000 rows"),
            ("POST", "/files", endless(PART, 101), {**chunked, **FORM}, "104857600 bytes"),
            ("POST", "/entries", b"[" * MEGABYTE, None, "64 levels"),
            ("GET", "/entries?" + "&".join(f"id[ne]={number}" for number in range(51)), None, None, "50 filters"),
            ("GET", "/entries?id[in]=" + ",".join(map(str, range(1001))), None, None, "1000 values"),
            ("GET", "/entries?include=account.entries.account.entries.account", None, None, "4 relations"),
            ("GET", "/accounts?include=entries", None, None, "10000 included rows"),
        ]:
            with self.subTest(path=path[:40], limit=limit):
                status, problem = server.send(method, path, body, headers)
                self.assertEqual(status, 413)
                self.assertIn(limit, problem["detail"])
        unknown = b"[{" + b",".join(b'"%d":0' % number for number in range(2_500_000)) + b"}]"
        self.assertIn(server.send("POST", "/entries:bulk", unknown)[0], (413, 422))
        self.assertEqual(
            (server.get("/entries")["total"], list(pathlib.Path(self.folder, "files").iterdir())), (12_000, [])
        )

    def growth(self, url, of_database):
        """Of the server and of the database, over 20,000 shapes that follow the first 2,000."""
        server, paths, sizes = self.launch(url).ready(), shapes(), []
        for part in (paths[:2000], paths[2000:]):
            with ThreadPoolExecutor(4) as pool:
                self.assertEqual({status for status, _ in pool.map(lambda path: server.send("GET", path), part)}, {200})
            sizes.append((memory(server.process.pid), of_database()))
        return [after - before for before, after in zip(*sizes, strict=True)]

    def test_query_shapes_leave_memory_flat(self):
        postgres, (mariadb, sql) = self.postgres(), self.mariadb()
        backends = "SELECT pid FROM pg_stat_activity WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()"
        for url, of_database in [
            ("ledger.db", lambda: 0),
            (postgres.url, lambda: sum(map(memory, psql(postgres.url, backends).split()))),
            (mariadb, lambda: int(sql("SHOW GLOBAL STATUS LIKE 'Memory_used'").split()[1]) / MEGABYTE),
        ]:
            growth = self.growth(url, of_database)
            print(
                f"\n{url.split(':')[0]}: the server grew by {growth[0]:.1f} MB and the database by {growth[1]:.1f} MB"
            )
            # Keeping every statement costs over 200 MB.
            self.assertLess(max(growth), 25)
