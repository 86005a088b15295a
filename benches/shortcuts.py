"""What the two shortcuts around the queue are worth: `benches/run shortcuts`.

Neither has a switch, so each is set against the same work in a form that does not qualify for it.
"""

from __future__ import annotations

import statistics
import time
from collections.abc import Iterator

import reference
from faults.client import WAIT, Client
from faults.work import store
from markdown import print_table
from server import Server
from service import SEED, frames, request
from timing import timed

Row = tuple[str, str, str, str]


def head_start() -> Iterator[Row]:
    """A batch of one vector never gets a head start."""
    for size in (1, 4):
        problem, _ = reference.paper_instance(size, SEED)
        single, batched = [], []
        with Server() as server:
            client = Client(server.port)
            matrix = store(client, problem.A)
            for b in frames(problem, size, 200)[0]:
                single.append(timed(client.post, "/v1/jobs", request(problem, matrix, b), WAIT)[0])
                batched.append(timed(client.post, "/v1/batches", request(problem, matrix, b[None]), WAIT)[0])
        ours, plain = statistics.median(single) * 1e3, statistics.median(batched) * 1e3
        yield (
            f"A head start: one job of {len(problem.b):,} x {problem.A.shape[1]:,}",
            f"{ours:.1f} ms",
            f"{plain:.1f} ms",
            f"{plain / ours:.2f}x",
        )


def claiming_ahead() -> Iterator[Row]:
    """Single jobs are claimed one at a time. Both forms are queued before any worker starts."""
    problem, _ = reference.paper_instance(1, SEED)
    measurements, _ = frames(problem, 1, 1000)

    def rate(as_batch: bool) -> float:
        with Server("--workers", "0") as server:
            client = Client(server.port)
            matrix = store(client, problem.A)
            for b in [measurements] if as_batch else measurements:
                client.post("/v1/batches" if as_batch else "/v1/jobs", request(problem, matrix, b))
            server.stop()
            server.flags = []
            start = time.perf_counter()
            Client(server.start().port).drain()
            return len(measurements) / (time.perf_counter() - start)

    ours, plain = map(statistics.median, zip(*[(rate(True), rate(False)) for _ in range(3)], strict=True))
    yield (
        "Claiming ahead: 1,000 jobs of 365 x 1,280",
        f"{ours:.0f} a second",
        f"{plain:.0f} a second",
        f"{ours / plain:.2f}x",
    )


if __name__ == "__main__":
    print_table(["Shortcut", "With", "Without", "Gain"], [*head_start(), *claiming_ahead()])
