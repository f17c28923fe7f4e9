"""Throwaway servers on loopback, and clients for them."""

import contextlib
import glob
import http.client
import json
import os
import pathlib
import resource
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
import unittest

BUILT = pathlib.Path(os.environ.get("CARGO_TARGET_DIR", pathlib.Path(__file__).parents[2] / "target")) / "debug"
POSTGRES = max(glob.glob("/usr/lib/postgresql/*/bin"), key=lambda path: float(path.split("/")[-2]))
# Neither PostgreSQL nor PgBouncer will run as root.
UNPRIVILEGED = {"user": "nobody", "group": "nogroup"} if os.geteuid() == 0 else {}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(condition):
    for _ in range(3000):
        if outcome := condition():
            return outcome
        time.sleep(0.02)
    raise AssertionError("what was waited for did not happen")


def memory(pid, measure="RssAnon"):
    """In megabytes."""
    lines = pathlib.Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(measure)) / 1024


def psql(url, sql):
    return subprocess.run(["psql", url, "-Atc", sql], capture_output=True, text=True, check=False).stdout.strip()


class Server:
    def __init__(self, folder, database, program, limit, environment):
        def restrict():
            signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
            resource.setrlimit(limit[0], (limit[1], resource.RLIM_INFINITY))

        self.port = free_port()
        self.connections = threading.local()
        environment = {"BIND": f"127.0.0.1:{self.port}", "DATABASE_URL": database, **environment}
        self.process = subprocess.Popen(
            [BUILT / program],
            cwd=folder,
            env=environment,
            stdout=subprocess.PIPE,
            preexec_fn=restrict if limit else None,  # noqa: PLW1509
        )

    def ready(self):
        until(lambda: self.process.poll() is not None or self.send("GET", "/health")[0] == 200)
        assert self.process.poll() is None, "the server ended before it listened"
        return self

    def send(self, method, path, body=None, headers=None):
        """The status and the JSON. The status is 0 if the connection broke."""
        if body is not None and not isinstance(body, bytes):
            body = json.dumps(body).encode()
        own = vars(self.connections)
        # actix closes a connection that has been idle for five seconds.
        if "open" in own and time.monotonic() - own["used"] > 3:
            own.pop("open").close()
        connection = own.get("open") or own.setdefault(
            "open", http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        )
        try:
            # A refusal can come before the whole body has gone.
            with contextlib.suppress(BrokenPipeError, ConnectionResetError):
                connection.request(method, f"/api{path}", body, {"Content-Type": "application/json", **(headers or {})})
            response = connection.getresponse()
            text = response.read()
        except (OSError, http.client.HTTPException):
            own.pop("open").close()
            return 0, None
        own["used"] = time.monotonic()
        if response.status >= 400:
            own.pop("open").close()
        return response.status, json.loads(text) if "json" in response.getheader("content-type", "") else text

    def get(self, path, headers=None):
        status, body = self.send("GET", path, None, headers)
        assert status == 200, (status, body)
        return body

    def names(self):
        return self.get("/entries:export?fields=name").decode("utf-8-sig").split()[1:]

    def kill(self):
        self.process.kill()
        self.process.communicate()


class Postgres:
    def __init__(self, folder):
        self.data, self.port = folder / "data", free_port()
        self.url = f"postgres://postgres@127.0.0.1:{self.port}/postgres"

    def run(self, program, *arguments):
        subprocess.run(
            [f"{POSTGRES}/{program}", "-D", self.data, *arguments],
            check=True,
            stdout=subprocess.DEVNULL,
            cwd="/",
            **UNPRIVILEGED,
        )

    def start(self, settings=""):
        self.run(
            "pg_ctl",
            "-l",
            self.data / "log",
            "-o",
            f"-h 127.0.0.1 -p {self.port} -k {self.data} -c fsync=off {settings}",
            "start",
        )

    def stop(self, mode="immediate"):
        if (self.data / "postmaster.pid").exists():
            self.run("pg_ctl", "-m", mode, "stop")


class Case(unittest.TestCase):
    def setUp(self):
        self.folder = self.new_folder()

    def new_folder(self):
        folder = pathlib.Path(tempfile.mkdtemp())
        self.addCleanup(shutil.rmtree, folder)
        if UNPRIVILEGED:
            shutil.chown(folder, **UNPRIVILEGED)
        return folder

    def launch(self, database="ledger.db", program="examples/ledger", limit=None, **environment):
        server = Server(self.folder, database, program, limit, environment)
        self.addCleanup(lambda: server.process.stdout.closed or server.kill())
        return server

    def postgres(self, replica_of=None):
        server = Postgres(self.new_folder())
        if replica_of:
            server.run("pg_basebackup", "-d", replica_of.url, "--write-recovery-conf", "--checkpoint=fast", "--no-sync")
        else:
            server.run("initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync")
        server.start()
        self.addCleanup(server.stop)
        return server

    def mariadb(self, variable="TEST_MARIADB_URL"):
        url, name = os.environ[variable].rsplit("/", 1)[0], f"operations_{time.time_ns()}"

        def sql(text):
            command = ["mariadb", "--no-defaults", "-h127.0.0.1", f"-P{url.rsplit(':', 1)[1]}", "-uroot", "-Ne", text]
            return subprocess.check_output(command, text=True).strip()

        sql(f"CREATE DATABASE {name}")
        return f"{url}/{name}", sql

    @contextlib.contextmanager
    def load(self, clients, step):
        """Calls `step(client, count)` over and over, from each of `clients` threads, while the block runs."""
        done, failures = threading.Event(), []

        def run(client):
            try:
                for count in range(10**9):
                    if done.is_set() or step(client, count) is False:
                        return
            except Exception as failure:  # noqa: BLE001
                failures.append(failure)

        threads = [threading.Thread(target=run, args=(client,)) for client in range(clients)]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            done.set()
            for thread in threads:
                thread.join()
        self.assertEqual(failures, [])
