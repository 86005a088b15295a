"""What the scorecard asks of a problem, and the yardsticks that several families share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import ampda
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Job = dict[str, Any]
"""`A`, `b` and keywords of the Python client."""
Solve = Callable[[Job], ampda.Result]
Results = list[ampda.Result]


@dataclass
class Verdict:
    right: bool
    figure: float
    """What it was judged by: an error over the oracle's, say, or decibels over the best setting by hand."""


@dataclass
class Case:
    jobs: list[Job]
    judge: Callable[[Results, Solve], Verdict]
    """May solve more, for a yardstick."""


@dataclass
class Kind:
    name: str
    make: Callable[[int], Case]
    """From a seed."""
    seeds: int


def signal_of(result: ampda.Result) -> Array:
    assert result.signal is not None
    return result.signal


def snr(estimate: Array, truth: Array) -> float:
    return float(20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(estimate - truth)))


def near_recorded(jobs: list[Job], score: Callable[[Results], float], by_hand: float) -> Case:
    """Right within 3 dB of a mean score that was reached by tuning every setting, over three seeds."""
    return Case(jobs, lambda results, _: Verdict(score(results) >= by_hand - 3, score(results) - by_hand))


def near_best_by_hand(jobs: list[Job], score: Callable[[Results], float], mu: int, slack: float = 2) -> Case:
    """Right within `slack` of the best of a grid of lambdas, for `l1` and `l1_l2`, that is told the true mu."""

    def grid(solve: Solve) -> Iterator[float]:
        def run(model: str, lam: float) -> Results:
            given = {"model": model, "lam": lam, "mu": mu, "tol": 1e-4, "max_iter": 300}
            return [solve(job | given) for job in jobs]

        lam = 1e-3 / np.abs(jobs[0]["b"]).max()
        while len(run("l1", 10 * lam)[0].support) < 2:
            lam *= 10
        best, misses = -np.inf, 0
        for step in range(20):
            results = run("l1", lam * 2.0**step)
            yield (latest := score(results))
            if (size := float(np.median([np.linalg.norm(result.x) for result in results]))) > 0:
                yield score(run("l1_l2", lam * 2.0**step / size))
                # Well past the best, each setting only costs more than the last.
                best, misses = max(best, latest), misses + 1 if latest < best - 0.05 else 0
            if misses > 2:
                return

    def judge(results: Results, solve: Solve) -> Verdict:
        lead = score(results) - float(np.nanmax(list(grid(solve))))
        return Verdict(lead >= -slack, lead)

    return Case(jobs, judge)
