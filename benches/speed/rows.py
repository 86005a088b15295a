"""The rows of the table, and our side of them."""

import time
from dataclasses import dataclass
from typing import Any

import ampda
import numpy as np
import ours
from reference import Vector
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


def our_solve(client: ampda.Client, A: Any, b: Vector, **options: Any) -> ampda.Result:
    """On a matrix that the server has not seen, once other threads have gone idle."""
    time.sleep(SETTLE_S)
    return ours.solve(client, A, b, **options)


def median_row(rows: list[Row]) -> Row:
    """Of one work on several seeds."""
    middle = sorted(rows, key=lambda row: row.rival_seconds)[len(rows) // 2]
    seconds, limit = np.median([(row.seconds, row.limit) for row in rows], axis=0)
    return Row(middle.work, seconds, middle.rival, middle.rival_seconds, middle.bound, limit)
