"""One thread of a busy key. Each of its acts draws its own sizes."""

from __future__ import annotations

import gzip
import socket
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from itertools import islice

import numpy as np

from faults.client import Client, Json, Reply, encode, require
from faults.mixed import costly
from faults.work import ENDLESS, SMALL, Array, Work, matrix, npy

MAX_BODY = 32 << 20
MAX_BATCH = 500
# The columns of the widest job that fits the budget.
WIDEST = 700_000
KEPT = 4
# About twice the values that the budget holds.
MOST_CELLS = 30_000_000
UNREAD = 20
BRIEF = {"Prefer": "wait=2"}


class Caller:
    def __init__(self, client: Client, rng: np.random.Generator, receiver: str) -> None:
        self.client, self.rng, self.receiver = client, rng, receiver
        self.statuses: Counter[int] = Counter()
        # Paths, of which the oldest are deleted.
        self.jobs: deque[str] = deque()
        self.batches: deque[str] = deque()
        self.matrices: deque[str] = deque()
        # Connections that it leaves hanging for a while.
        self.stalled: deque[socket.socket] = deque()
        # Downloads that it leaves to the server to break off.
        self.unread: list[socket.socket] = []

    def run(self, is_over: Callable[[], bool]) -> None:
        """Goes through all the acts at least once, each time in a new order."""
        acts: list[Callable[[], object]] = [
            *(self.inline_job, self.stored_job, self.masked_job, self.wide_job, self.batch, self.example),
            *(self.read_file, self.look_around, self.follow, self.download, self.cancel, self.burst),
            *(self.slow_reader, self.broken_upload, self.impatient_wait, self.sign_in, self.mistakes),
            *(self.costly_file, self.abandoned_file, self.job_with_gaps, self.unread_downloads),
        ]
        try:
            while not (self.statuses and is_over()):
                for index in self.rng.permutation(len(acts)):
                    acts[index]()
                    self.tidy()
        finally:
            for connection in [*self.stalled, *self.unread]:
                connection.close()

    def size(self, least: float, most: float) -> int:
        """Even on a logarithmic scale, and one time in ten near the top."""
        least = 0.9 * most if self.rng.random() < 0.1 else least
        return int(np.exp(self.rng.uniform(np.log(least), np.log(most))))

    def dense(self, bytes_each: int) -> Array:
        rows = max(20, int(np.sqrt(self.size(800, 0.98 * MAX_BODY / bytes_each) / 2)))
        return matrix(self.rng, (rows, 2 * rows))

    def ask(
        self,
        method: str,
        path: str,
        body: Json | bytes | None = None,
        headers: Mapping[str, str] | None = None,
        refusals: tuple[int, ...] = (),
    ) -> Reply | None:
        """A success, or else `None`. Anything may be told to retry, but only for a quota or for memory."""
        reply = self.client.call(method, path, body, headers)
        self.statuses[reply.status] += 1
        if reply.status == 503:
            reply.require_retry_later("memory")
        elif reply.status >= 300:
            reply.json(429, *refusals)
        return reply if reply.status < 300 else None

    def submit(self, route: str, request: Json, refusals: tuple[int, ...] = ()) -> Json | None:
        if self.rng.random() < 0.3:
            request["webhook"] = {"url": self.receiver}
        key = {"Idempotency-Key": self.rng.bytes(8).hex()} if self.rng.random() < 0.5 else {}
        reply = self.ask(
            "POST", route, request, {**key, **(BRIEF if self.rng.random() < 0.5 else {})}, refusals
        )
        if reply:
            (self.jobs if route == "/v1/jobs" else self.batches).append(reply.headers["Location"])
        return reply.json() if reply else None

    def upload(self, body: Json | bytes, headers: Mapping[str, str] | None = None) -> Json | None:
        reply = self.ask("POST", "/v1/matrices", body, headers)
        if not reply:
            return None
        self.matrices.append(reply.headers["Location"])
        return {"type": "stored", "id": reply.json()["id"]}

    def tidy(self) -> None:
        for paths in (self.jobs, self.batches, self.matrices):
            while len(paths) > KEPT:
                self.ask("DELETE", paths.popleft())
        while len(self.stalled) > KEPT:
            self.stalled.popleft().close()

    def solve(self, work: Work, **fields: object) -> None:
        job = self.submit("/v1/jobs", work.request(**fields))
        if job and "result" in job:
            work.check(job["result"])

    def inline_job(self) -> None:
        self.solve(Work.through(self.dense(bytes_each=22), self.rng))

    def stored_job(self) -> None:
        a, packed = self.dense(bytes_each=8), self.rng.random() < 0.3
        body = gzip.compress(npy(a), 0 if a.size > 1e5 else 1) if packed else npy(a)
        if stored := self.upload(
            body, {"Expire-After": "600", **({"Content-Encoding": "gzip"} if packed else {})}
        ):
            self.solve(Work.through(a, self.rng), A=stored)

    def job_with_gaps(self) -> None:
        """Skipping a missing value has the solver copy the matrix."""
        a = self.dense(bytes_each=8)
        if stored := self.upload(npy(a)):
            work = Work.through(a, self.rng)
            work.b[3] = np.nan
            for _ in range(self.size(1, KEPT + 1)):
                job = self.submit("/v1/jobs", work.request(A=stored, missing="skip"))
                if job and "result" in job:
                    require(job["result"]["skipped"] == [3], "a missing value was not skipped")

    def masked_job(self) -> None:
        """It names one stored mask up to 250 times, which is often more than the budget holds."""
        size = self.size(10, 3e6)
        if stored := self.upload({"type": "select", "size": size, "rows": np.arange(size)}):
            factors = [{"type": "select", "size": size, "rows": [0, 1]}, *[stored] * self.size(1, 250)]
            job = {"A": {"type": "product", "factors": factors}, "b": [1, 2], "model": {"lambda": 5, "mu": 0}}
            self.submit("/v1/jobs", job, refusals=(413,))

    def wide_job(self, least: int = 1024) -> Json | None:
        """It takes up to most of the budget, and its result up to 15 MB."""
        size = 1024 * self.size(least // 1024, WIDEST // 1024 * 0.8)
        a, basis = {"type": "select", "size": size, "rows": [0, 7]}, {"type": "dct", "shape": [size]}
        model, solver = {"lambda": 1e6, "mu": 0}, {"method": "paper", "max_iter": 2}
        job = {"A": a, "basis": basis, "b": [1, 2], "model": model, "solver": solver}
        return self.submit("/v1/jobs", job, refusals=(413,))

    def batch(self) -> None:
        """Half of them open with silent frames, which take no time, and go on with frames that take all."""
        work = Work.through(matrix(self.rng, SMALL), self.rng, self.size(2, MAX_BATCH))
        if self.rng.random() < 0.5:
            work.b[: min(40, len(work.b) - 1)] = 0
            self.submit("/v1/batches", work.request(solver={"method": "paper", **ENDLESS}))
        else:
            self.submit("/v1/batches", work.request())

    def example(self) -> None:
        if reply := self.ask("POST", f"/v1/examples?size={self.size(1, 3)}&seed={self.rng.integers(99)}"):
            self.jobs.append(reply.headers["Location"])

    def read_file(self) -> None:
        values = self.rng.standard_normal(self.size(2, 1e6))
        if reply := self.ask("POST", "/v1/vectors", npy(values)):
            require(np.array_equal(reply.json()["values"], values), "a vector came back changed")
        self.ask("POST", "/v1/tables", b"p,q\n" + b"1.5,2\n" * self.size(2, 1e6))

    def small_but_costly(self) -> bytes:
        return costly.WRITERS[self.rng.integers(len(costly.WRITERS))](self.size(1e4, MOST_CELLS))

    def costly_file(self) -> None:
        self.ask("POST", "/v1/tables", self.small_but_costly(), refusals=(413, 422))

    def abandoned_file(self) -> None:
        """Its callers leave while it is being parsed."""
        file, route = self.small_but_costly(), self.rng.choice(["/v1/tables", "/v1/matrices"])
        headers = f"Expire-After: 5\r\nContent-Length: {len(file)}\r\n"
        connections = [self.stall("POST", route, headers, file) for _ in range(self.size(1, 5))]
        time.sleep(self.rng.uniform(0, 0.3))
        for connection in connections:
            connection.close()

    def look_around(self) -> None:
        lists = ["/v1/jobs?limit=1000", "/v1/jobs?status=running", "/v1/batches", "/v1/matrices"]
        for path in [*lists, "/v1/status", "/metrics", "/readyz", *self.jobs, *self.batches, *self.matrices]:
            self.ask("GET", path)

    def follow(self) -> None:
        self.stall("GET", "/v1/events")
        for path in islice(self.jobs, 1):
            require(next(self.client.events(f"{path}/events")).name == "status", "a stream opened wrongly")

    def result_paths(self) -> list[str]:
        paths = [f"{job}/result" for job in self.jobs] + [f"{batch}/results" for batch in self.batches]
        return [f"{path}?format={self.rng.choice(['json', 'npy'])}" for path in paths]

    def download(self) -> None:
        for path in self.result_paths():
            self.ask("GET", path, refusals=(409,))

    def cancel(self) -> None:
        for path in [*islice(self.jobs, 1), *islice(self.batches, 1)]:
            self.ask("POST", f"{path}/cancel")

    def stall(self, method: str, path: str, headers: str = "", body: bytes = b"") -> socket.socket:
        """Sends a request, or part of one, and reads nothing."""
        connection = socket.create_connection(("127.0.0.1", self.client.port), timeout=1)
        self.stalled.append(connection)
        head = f"{method} {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {self.client.key}\r\n"
        with suppress(OSError):
            connection.sendall(f"{head}{headers}\r\n".encode() + body)
        return connection

    def burst(self) -> None:
        """Uploads whose callers all leave before the reply."""
        file = npy(matrix(self.rng, (80, 200)))
        headers = f"Expire-After: 5\r\nContent-Length: {len(file)}\r\n"
        for _ in range(self.size(2, 130)):
            self.stall("POST", "/v1/matrices", headers, file)
        time.sleep(self.rng.uniform(0, 0.3))

    def slow_reader(self) -> None:
        for connection in [self.stall("GET", path) for path in self.result_paths()]:
            with suppress(OSError):
                connection.recv(100)

    def unread_downloads(self) -> None:
        """Of a result that no socket's buffers hold, so often that together they would fill the budget."""
        while self.unread:
            self.unread.pop().close()
        if job := self.wide_job(least=WIDEST // 2):
            for _ in range(UNREAD):
                self.stall("GET", f"/v1/jobs/{job['id']}/result", "Prefer: wait=10\r\n")
                self.unread.append(self.stalled.pop())

    def broken_upload(self) -> None:
        length = self.size(100, MAX_BODY)
        part = b" " * int(length * self.rng.random())
        connection = self.stall("POST", "/v1/jobs", f"Content-Length: {length}\r\n", part)
        if self.rng.random() < 0.5:
            connection.close()

    def impatient_wait(self) -> None:
        body = encode(Work.through(matrix(self.rng, SMALL), self.rng).request(solver=ENDLESS))
        with closing(
            self.stall("POST", "/v1/jobs", f"Prefer: wait=60\r\nContent-Length: {len(body)}\r\n", body)
        ):
            time.sleep(self.rng.uniform(0, 0.05))

    def sign_in(self) -> None:
        self.ask("POST", "/v1/session", {"key": self.client.key})
        self.ask("DELETE", "/v1/session")

    def mistakes(self) -> None:
        wrong_key = {"Authorization": f"Bearer {self.rng.bytes(8).hex()}"}
        too_many = Work.through(matrix(self.rng, SMALL), self.rng, MAX_BATCH + 1).request()
        served = [
            self.ask("GET", "/v1/jobs", None, wrong_key, refusals=(401,)),
            self.ask("POST", "/v1/jobs", self.rng.bytes(self.size(1, 1e6)), refusals=(400, 422)),
            self.ask("POST", "/v1/batches", too_many, refusals=(413,)),
        ]
        require(not any(served), "a mistake was accepted")
