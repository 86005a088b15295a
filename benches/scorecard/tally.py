"""Running the cases, and counting how they ended."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .cases import Kind, Solve, Verdict

HEADER = [
    "Cases",
    "Right",
    "Wrong, with a warning",
    "Silently wrong",
    "Right, with a warning",
    "Median figure",
    "Seconds",
    "Warnings",
]


@dataclass
class Outcome:
    verdict: Verdict
    codes: set[str]
    seconds: float


def outcomes(kind: Kind, first_seed: int, solve: Solve) -> Iterator[Outcome]:
    for seed in range(first_seed, first_seed + kind.seeds):
        case = kind.make(seed)
        results = [solve(job) for job in case.jobs]
        codes = {warning["code"] for result in results for warning in result.warnings}
        yield Outcome(case.judge(results, solve), codes, sum(result.timings["solve_s"] for result in results))


def cells(ended: list[Outcome]) -> list[object]:
    count = Counter((outcome.verdict.right, bool(outcome.codes)) for outcome in ended)
    codes = Counter(code for outcome in ended for code in sorted(outcome.codes))
    return [
        len(ended),
        count[True, False] + count[True, True],
        count[False, True],
        count[False, False],
        count[True, True],
        f"{np.median([outcome.verdict.figure for outcome in ended]):.2f}",
        f"{sum(outcome.seconds for outcome in ended):.2f}",
        ", ".join(f"{code} {times}" for code, times in codes.most_common()),
    ]
