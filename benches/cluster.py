"""How throughput grows with workers, and what a job costs PostgreSQL.

    benches/run cluster [scaling] [database]

It needs what backends.py needs, and two idle cores.
"""

from __future__ import annotations

import os
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np
import orjson
import psutil
import reference
from backends import S3, Cluster, Postgres
from markdown import print_table
from server import Server
from service import Connection, checked_result, frames, request
from timing import timed

ROUNDS = 3
CLIENTS = 4


class Workload:
    """Frames of the paper's instance with R = `size`, whose matrix is stored on `api`."""

    def __init__(self, api: Server, count: int, size: int = 1, **solver: object) -> None:
        self.api, self.solver = api, solver
        self.problem, _ = reference.paper_instance(size, 0)
        self.matrix = Connection(api).store(self.problem.A)
        self.b, self.truths = frames(self.problem, size, count)

    def body(self, frame: int | slice, **solver: float) -> bytes:
        job = orjson.loads(request(self.problem, self.matrix, self.b[frame]))
        return orjson.dumps({**job, "solver": {**self.solver, **solver}})

    def singly(self, count: int | None = None) -> list[float]:
        """Each client waits for one job before it sends the next. Returns the jobs' times in the solver."""

        def client(first: int) -> list[float]:
            http, mine = Connection(self.api), range(first, count or len(self.b), CLIENTS)
            results = (
                checked_result(http.send("POST", "/v1/jobs", self.body(n)), self.truths[n]) for n in mine
            )
            return [result["timings"]["solve_s"] for result in results]

        with ThreadPoolExecutor(CLIENTS) as threads:
            return [seconds for times in threads.map(client, range(CLIENTS)) for seconds in times]

    def as_batch(self) -> None:
        http = Connection(self.api)
        batch = orjson.loads(http.send("POST", "/v1/batches", self.body(slice(None))))
        results = orjson.loads(http.send("GET", f"/v1/batches/{batch['id']}/results"))["results"]
        for result, truth in zip(results, self.truths, strict=True):
            if reference.recovery_error(np.array(result["x"]), truth) > 0.1:
                raise RuntimeError("a wrong answer")

    def one_long_job(self, seconds: float) -> None:
        Connection(self.api).send(
            "POST", "/v1/jobs", self.body(0, tol=0, max_iter=1e11, time_limit_s=seconds)
        )


def scaling(postgres: Postgres, s3: S3) -> None:
    cases: dict[str, dict[str, Any]] = {
        "365 x 1,280, 25 starts": {"size": 1, "starts": 25},
        "730 x 2,560, the paper's method, 4 starts": {"size": 2, "method": "paper", "starts": 4},
    }
    rows = ([name, *row] for name, case in cases.items() for row in one_and_two(postgres, s3, case))
    print_table(["Jobs", "Workers", "A solve", "Jobs a second", "Against one worker"], rows)


def one_and_two(postgres: Postgres, s3: S3, case: dict[str, Any]) -> list[list[object]]:
    """The second worker joins and leaves in turns. Everything else shares the workers' two cores."""
    cores = sorted(os.sched_getaffinity(0))
    with Cluster(postgres, s3) as cluster:
        work = Workload(cluster.api(), 40, **case)
        cluster.worker(core=cores[0])
        work.singly(CLIENTS)
        rounds = []
        for _ in range(ROUNDS):
            alone = timed(work.singly)
            second = cluster.worker(core=cores[1])
            # It has yet to fetch the matrix and open its connections.
            work.singly(2 * CLIENTS)
            rounds.append((alone, timed(work.singly)))
            second.stop()

    def row(workers: int) -> list[object]:
        runs = [pair[workers - 1] for pair in rounds]
        rate = statistics.median(len(work.b) / seconds for seconds, _ in runs)
        solve = statistics.mean(time for _, times in runs for time in times)
        ratio = statistics.median(pair[0][0] / pair[workers - 1][0] for pair in rounds)
        return [workers, f"{solve * 1e3:.0f} ms", f"{rate:.1f}", f"{ratio:.2f}x"]

    return [row(1), row(2)]


def processor_time(postgres: Postgres) -> float:
    """Of all the server's processes, those that have exited included."""
    total = 0.0
    for process in postgres.processes():
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:4])
    return total


def cost(cluster: Cluster, work: Callable[[], object], units: int) -> list[str]:
    """The processor time and the write-ahead log that `work` takes, for each of `units`."""

    def log_position() -> int:
        return int(cluster.query("SELECT pg_current_wal_lsn() - '0/0'")[0][0])

    log_before, time_before = log_position(), processor_time(cluster.postgres)
    work()
    seconds = processor_time(cluster.postgres) - time_before
    return [f"{seconds / units * 1e3:.2f} ms", f"{(log_position() - log_before) / units / 1e3:.1f} kB"]


def whole_life(cluster: Cluster, work: Callable[[], object]) -> Callable[[], None]:
    """`work`, and then the removal of its jobs at the end of their retention."""

    def run() -> None:
        work()
        sweeper = cluster.api("--retention-days", "1e-9")
        while cluster.query("SELECT 1 FROM submissions LIMIT 1"):
            time.sleep(1)
        sweeper.stop()
        cluster.query("VACUUM jobs, submissions, measurements, results, history, recipes, blob_uses, owners")

    return run


def costs(postgres: Postgres, s3: S3, workers: int) -> Iterator[list[object]]:
    with Cluster(postgres, s3) as cluster:
        api = cluster.api()
        for _ in range(workers):
            cluster.worker()
        few, many, long = Workload(api, 1000), Workload(api, 4000), Workload(api, 1, method="paper")
        # Opens the connections and prepares the statements.
        whole_life(cluster, Workload(api, 200).singly)()
        kinds: list[tuple[str, Callable[[], object], int]] = [
            ("A single job", whole_life(cluster, few.singly), len(few.b)),
            ("A job of a batch", whole_life(cluster, many.as_batch), len(many.b)),
            ("A second with one job running", lambda: long.one_long_job(5), 5),
            ("An idle second", lambda: time.sleep(5), 5),
        ]
        for name, work, units in kinds:
            yield [name, workers, *cost(cluster, work, units)]


def database(postgres: Postgres, s3: S3) -> None:
    rows = (row for workers in (2, 8) for row in costs(postgres, s3, workers))
    print_table(["Work", "Worker processes", "Processor time in PostgreSQL", "Write-ahead log"], rows)


def main(names: list[str]) -> None:
    parts = {"scaling": scaling, "database": database}
    with Postgres() as postgres, S3() as s3:
        for name in names or parts:
            parts[name](postgres, s3)


if __name__ == "__main__":
    main(sys.argv[1:])
