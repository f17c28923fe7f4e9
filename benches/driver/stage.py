"""Servers and load, all on loopback."""

import contextlib
import dataclasses
import http.client
import os
import pathlib
import socket
import statistics
import subprocess
import threading
import time
from collections.abc import Iterator

ROOT = pathlib.Path(__file__).parents[1]
TARGET = pathlib.Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))

Request = tuple[int, str, str, str]
"""Its weight in a mix, its method, its path and its body."""


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@dataclasses.dataclass
class Load:
    rate: float
    p99: float
    failed: int


def summary(runs: list[Load]) -> dict[str, float]:
    return {
        "rate": statistics.median(run.rate for run in runs),
        "p99": statistics.median(run.p99 for run in runs),
        "failed": sum(run.failed for run in runs),
    }


class Server:
    def __init__(self, program: str, url: str) -> None:
        self.port = free_port()
        self.process = subprocess.Popen(
            [TARGET / "release" / program],
            env={"DATABASE_URL": url, "BIND": f"127.0.0.1:{self.port}"},
            stdout=subprocess.DEVNULL,
        )
        while self.process.poll() is None:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return
            time.sleep(0.02)
        raise RuntimeError(f"{program} ended before it listened")

    def __enter__(self) -> "Server":  # noqa: PYI034
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()

    def send(
        self, method: str, path: str, body: str | bytes = "", headers: dict[str, str] | None = None
    ) -> tuple[http.client.HTTPResponse, bytes]:
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port)) as connection:
            usual = {"Content-Type": "application/json", "Authorization": "Bearer 7"}
            connection.request(method, path, body or None, usual | (headers or {}))
            response = connection.getresponse()
            text = response.read()
        if response.status >= 300:
            raise RuntimeError(f"{method} {path}: {response.status} {text[:200]!r}")
        return response, text

    def start_load(self, requests: list[Request], seconds: int, connections: int, rows: int) -> "subprocess.Popen[str]":
        options = [
            "-t1",
            f"-c{connections}",
            f"-d{seconds}s",
            "--timeout=30s",
            f"--script={ROOT / 'load.lua'}",
            f"http://127.0.0.1:{self.port}",
        ]
        return subprocess.Popen(
            ["wrk", *options, "--", str(rows), *(str(part) for request in requests for part in request)],
            stdout=subprocess.PIPE,
            text=True,
        )

    def load(self, requests: list[Request], seconds: int, connections: int = 32, rows: int = 100_000) -> Load:
        rate, p99, failed = (
            self.start_load(requests, seconds, connections, rows).communicate()[0].split("RESULT")[1].split()
        )
        return Load(float(rate), float(p99), int(failed))

    def memory(self, measure: str = "Pss") -> float:
        """In megabytes. `Pss` counts a page once, though several connections have mapped it."""
        lines = pathlib.Path(f"/proc/{self.process.pid}/smaps_rollup").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(f"{measure}:")) / 1024

    @contextlib.contextmanager
    def watched(self, measure: str = "Pss") -> Iterator[list[float]]:
        """Samples of its memory, taken while the block runs."""
        samples, done = [self.memory(measure)], threading.Event()

        def watch() -> None:
            while not done.wait(0.1):
                samples.append(self.memory(measure))

        watcher = threading.Thread(target=watch)
        watcher.start()
        try:
            yield samples
        finally:
            done.set()
            watcher.join()
