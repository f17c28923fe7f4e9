"""What one client asks for or leaves behind takes neither the memory nor the connections of a real server."""

import resource
import socket
import time

from harness import Case, psql, until

MEGABYTE = 1 << 20
RUNNING = "SELECT count(*) FROM pg_stat_activity WHERE state = 'active' AND pid <> pg_backend_pid() AND query ~ '{}'"


class Fairness(Case):
    def setUp(self):
        super().setUp()
        self.url = self.postgres().url
        psql(
            self.url,
            "CREATE VIEW endless AS SELECT a + b AS id FROM generate_series(1::bigint, 100000) a, generate_series(1, 1000000) b",
        )
        self.server = self.launch(self.url, limit=(resource.RLIMIT_DATA, 400 * MEGABYTE), FAIRNESS="1").ready()

    def ask(self, method, path, headers="", body=""):
        """A connection on which a request has been sent, and which takes little of the answer by itself."""
        client = socket.socket()
        self.addCleanup(client.close)
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        client.settimeout(60)
        client.connect(("127.0.0.1", self.server.port))
        head = f"{method} /api{path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n{headers}"
        client.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())
        return client

    def test_a_follower_goes_on_through_rows_that_have_grown(self):
        self.assertEqual(self.server.send("POST", "/pages:bulk", [{"id": id, "text": ""} for id in range(300)])[0], 201)
        psql(self.url, "UPDATE pages SET text = repeat('x', 1900000)")
        keys, after = [], ""
        for _ in range(3):
            page = self.server.get(f"/pages:changes?size=500&fields=id{after}")
            self.assertTrue(page["items"] and page["more"])
            keys, after = keys + [item["key"] for item in page["items"]], f"&after={page['next']}"
        self.assertEqual(keys, list(range(len(keys))))

    def test_a_follower_gets_through_a_key_that_was_used_again_and_again(self):
        for _ in range(108):
            self.assertEqual(self.server.send("POST", "/pages?fields=id", {"id": 1, "text": "x" * 1_900_000})[0], 201)
            self.assertEqual(self.server.send("DELETE", "/pages/1")[0], 204)
        page = self.server.get("/pages:changes?size=1&fields=id")
        self.assertEqual(([item["key"] for item in page["items"]], page["more"]), ([1], True))

    def test_a_read_ends_when_its_client_hangs_up(self):
        clients = [self.ask("GET", f"/endless?id[gt]={number}") for number in range(2)]
        until(lambda: psql(self.url, RUNNING.format("endless")) == "2")
        for client in clients:
            client.close()
        until(lambda: psql(self.url, RUNNING.format("endless")) == "0")
        log = psql(self.url, "SELECT pg_read_file('log')")
        self.assertEqual(log.count("canceling statement due to user request"), 2, log)

    def test_retries_that_hang_up_run_once_and_wait_for_no_lock(self):
        psql(self.url, "ALTER SYSTEM SET log_lock_waits = on")
        psql(self.url, "ALTER SYSTEM SET deadlock_timeout = '10ms'")
        psql(self.url, "SELECT pg_reload_conf()")
        key = "Idempotency-Key: 7c2f5e0a-91d4-4b6e-8a35-d0c1f2e3a4b5\r\nContent-Type: application/json\r\n"
        first = self.ask("POST", "/slows", key, "{}")
        self.server.process.stdout.readline()
        first.close()
        for _ in range(12):
            retry = self.ask("POST", "/slows", key, "{}")
            time.sleep(0.05)
            retry.close()
        self.assertIn(b" 201 ", self.ask("POST", "/slows", key, "{}").makefile("rb").readline())
        self.assertEqual(self.server.get("/slows")["total"], 1)
        log = psql(self.url, "SELECT pg_read_file('log')")
        self.assertIn("log_lock_waits", log)
        self.assertNotIn("still waiting", log)

    def test_streams_that_nobody_reads_are_ended(self):
        for id in range(12):
            self.assertEqual(self.server.send("POST", "/pages?fields=id", {"id": id, "text": "x" * 1_900_000})[0], 201)
        clients = [self.ask("GET", "/pages:changes", "Accept: text/event-stream\r\n") for _ in range(12)]
        for client in clients:
            client.recv(1, socket.MSG_PEEK)
        # The server's patience is 30 s.
        time.sleep(40)
        self.server.get("/pages/1?fields=id")
        for client in clients:
            received = client.makefile("rb").read(20 * MEGABYTE)
            self.assertIn(b" 200 ", received[:20])
            self.assertLess(len(received), 20 * MEGABYTE)
            self.assertFalse(received.endswith(b"\r\n0\r\n\r\n"), "a body that is cut off must not seem whole")
        self.assertIsNone(self.server.process.poll())
