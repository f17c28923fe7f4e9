"""No acknowledged write is lost, whatever happens to the process or its disk."""

import collections
import random
import resource
import time
from concurrent.futures import ThreadPoolExecutor

from harness import Case, until

BULK = 20


class Durability(Case):
    def test_sigkill_during_writes(self):
        acknowledged, dice = set(), random.Random(1)
        for life in range(50):
            server, earlier = self.launch().ready(), len(acknowledged)

            def write(client, count, server=server, life=life):
                rows = [{"name": f"{life}-{client}-{count}:{row}"} for row in range(BULK if client % 2 else 1)]
                status, _ = (
                    server.send("POST", "/entries:bulk", rows)
                    if client % 2
                    else server.send("POST", "/entries", rows[0])
                )
                self.assertIn(status, (0, 201))
                acknowledged.update(row["name"] for row in rows if status)
                return status == 201

            with self.load(8, write):
                until(lambda earlier=earlier: len(acknowledged) > earlier)
                time.sleep(dice.uniform(0, 0.1))
                server.kill()
        stored = self.launch().ready().names()
        self.assertEqual(acknowledged - set(stored), set())
        calls = collections.Counter(name.split(":")[0] for name in stored)
        self.assertEqual(
            [call for call, rows in calls.items() if rows != (BULK if int(call.split("-")[1]) % 2 else 1)], []
        )

    def test_a_full_disk_is_an_error_and_loses_nothing(self):
        server = self.launch(limit=(resource.RLIMIT_FSIZE, 1 << 20)).ready()
        outcomes = {}

        def write(client, count):
            name = f"{client}-{count}"
            outcomes[name] = server.send("POST", "/entries", {"name": name, "text": "x" * 9000})[0]

        with self.load(4, write):
            until(lambda: list(outcomes.values()).count(503) > 20)
        self.assertEqual(set(outcomes.values()), {201, 503})
        acknowledged = [name for name, status in outcomes.items() if status == 201]
        self.assertCountEqual(server.names(), acknowledged)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        self.assertEqual(server.send("POST", "/entries", {"name": "after"})[0], 201)
        server.kill()
        self.assertCountEqual(self.launch().ready().names(), [*acknowledged, "after"])

    def test_sigterm_finishes_an_accepted_write(self):
        server = self.launch().ready()
        with ThreadPoolExecutor() as pool:
            answer = pool.submit(server.send, "POST", "/slows", {}, {"Connection": "close"})
            server.process.stdout.readline()
            server.process.terminate()
            self.assertEqual(answer.result(), (201, {"id": 1}))
        self.assertEqual(server.process.wait(), 0)
        self.assertEqual(self.launch().ready().get("/slows")["total"], 1)
