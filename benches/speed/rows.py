"""The rows of the table, and our side of them."""

import time
from dataclasses import dataclass
from typing import Any

import ampda
import numpy as np
import orjson
from reference import Vector
from server import Server
from service import Connection
from timing import SETTLE_S


@dataclass
class Row:
    """Seconds of ours, of the fastest `rival`, and of the least that the machine needs for `bound`."""

    work: str
    seconds: float
    rival: str
    rival_seconds: float
    bound: str
    limit: float

    def cells(self) -> list[str]:
        return [
            self.work,
            f"{1e3 * self.seconds:.3g}",
            f"{self.rival}, {1e3 * self.rival_seconds:.3g}",
            f"{self.rival_seconds / self.seconds:.1f}x",
            f"{self.seconds / self.limit:.1f} x {self.bound}",
        ]


HEADER = ["Work", "ampda, ms", "Fastest other, ms", "Speed-up", "Our time over the limit"]


@dataclass
class Solved:
    seconds: float
    x: Vector
    iterations: int
    passes: int


def our_solve(server: Server, A: Any, b: Vector, **request: object) -> Solved:
    """On a matrix that the server has not seen, once other threads have gone idle.

    The job is one request that waits for its result, so that this process takes no core from the solve.
    """
    with ampda.Client(server.url) as client:
        time.sleep(SETTLE_S)
        stored = client.upload(A)
        job = {"A": {"type": "stored", "id": stored.id}, "b": b, **request}
        reply = Connection(server).send(
            "POST", "/v1/jobs", orjson.dumps(job, option=orjson.OPT_SERIALIZE_NUMPY)
        )
        client.delete_matrix(stored)
    result = orjson.loads(reply)["result"]
    return Solved(result["timings"]["solve_s"], np.array(result["x"]), result["iterations"], result["passes"])


def median_row(rows: list[Row]) -> Row:
    """Of one work on several seeds."""
    middle = sorted(rows, key=lambda row: row.rival_seconds)[len(rows) // 2]
    seconds, limit = np.median([(row.seconds, row.limit) for row in rows], axis=0)
    return Row(middle.work, seconds, middle.rival, middle.rival_seconds, middle.bound, limit)
