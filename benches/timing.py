"""Timing that is fair to both sides."""

import time
from collections.abc import Callable
from typing import TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")

# BLAS and OpenMP threads spin for a while after a call, and would take a core from whoever runs next.
SETTLE_S = 0.15


def timed(work: Callable[..., T], *arguments: object) -> tuple[float, T]:
    start = time.perf_counter()
    value = work(*arguments)
    return time.perf_counter() - start, value


def at_its_best(work: Callable[[], T]) -> tuple[float, T]:
    """The quicker of a run on one BLAS thread and a run on all."""
    with threadpool_limits(1):
        alone = timed(work)
    return min(alone, timed(work), key=lambda run: run[0])


def quickest(work: Callable[[], object]) -> float:
    return min(at_its_best(work)[0] for _ in range(3))
