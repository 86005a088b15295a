"""Public regression tables, whose last column is the response. docs/benchmarks.md says what their folder holds."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.linear_model import LassoCV, LinearRegression
from sklearn.model_selection import KFold

from .cases import Array, Case, Kind, Results, Solve, Verdict

# An ordinary table may lose this much to least squares, for the insurance.
PREMIUM = 1.08


def labelled(table: Array, must: list[int], may: list[int], _: int) -> Case:
    """Right names every row of `must`, and no others but those of `may`. The figure counts the mistakes."""

    def judge(results: Results, _: Solve) -> Verdict:
        mistakes = len(set(must) ^ (set(results[0].outliers) - set(may)))
        return Verdict(mistakes == 0, mistakes)

    return Case([{"A": table[:, :-1], "b": table[:, -1], "intercept": True}], judge)


def ordinary(table: Array, seed: int) -> Case:
    """The figure is the held-out root-mean-square error over least squares', or LassoCV's on a wide table."""
    X, y = table[:, :-1], table[:, -1]
    folds = list(KFold(5, shuffle=True, random_state=seed).split(X))

    def judge(results: Results, _: Solve) -> Verdict:
        peer = LinearRegression() if len(X) > X.shape[1] else LassoCV(max_iter=10_000)
        ours = [X[test] @ r.x + r.intercept - y[test] for r, (_, test) in zip(results, folds, strict=True)]
        theirs = [peer.fit(X[train], y[train]).predict(X[test]) - y[test] for train, test in folds]
        ratio = float(np.linalg.norm(np.concatenate(ours)) / np.linalg.norm(np.concatenate(theirs)))
        return Verdict(ratio <= PREMIUM, ratio)

    return Case([{"A": X[train], "b": y[train], "intercept": True} for train, _ in folds], judge)


def tables(data: Path) -> Iterator[tuple[str, Array, dict[str, list[int]]]]:
    for name, about in json.loads((data / "textbook/about.json").read_text()).items():
        yield name, np.loadtxt(data / f"textbook/{name}.csv", delimiter=",", skiprows=1), about


def labelled_kinds(data: Path) -> Iterator[Kind]:
    for name, table, about in tables(data):
        if "must" in about:
            yield Kind(name, partial(labelled, table, about["must"], about["may"]), 1)


def ordinary_kinds(data: Path) -> Iterator[Kind]:
    yield from (
        Kind(name, partial(ordinary, table), 5) for name, table, about in tables(data) if "must" not in about
    )
    for name in ("gasoline", "eyedata"):
        parts = [np.loadtxt(data / f"regression/{name}_{part}.csv", delimiter=",") for part in "Ab"]
        yield Kind(name, partial(ordinary, np.column_stack(parts)), 2)
