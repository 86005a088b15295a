"""Sparse signals with even noise. The figure is the error over the oracle's."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from . import families, reported
from .cases import Case, Kind, Results, Solve, Verdict

WRONG = 5


def near_oracle(make: Callable[[int], families.Instance], seed: int) -> Case:
    instance = make(seed)

    def judge(results: Results, _: Solve) -> Verdict:
        ratio = instance.error(np.real(results[0].x)) / instance.error(instance.oracle())
        return Verdict(ratio <= WRONG, ratio)

    return Case([{"A": instance.A, "b": instance.b}], judge)


def kinds() -> Iterator[Kind]:
    for name in families.FAMILIES:
        for wrong in (0.0, 0.03, 0.1):
            make = partial(families.instance, name, wrong=wrong)
            yield Kind(f"{name}, {wrong:.0%} wrong", partial(near_oracle, make), 10)


def reported_kinds() -> Iterator[Kind]:
    return (Kind(make.__name__, partial(near_oracle, make), 10) for make in reported.INSTANCES)
