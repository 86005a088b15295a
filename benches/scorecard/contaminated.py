"""Seeded regression tables with known truth. The noise has variance 1, and R² is 0.9 (0.3 for `weak_*`).

The figure is the error over its limit.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from .cases import Array, Case, Kind, Results, Solve, Verdict

# kind: the shares of rows that it touches. -1 is a single row.
KINDS: dict[str, list[float]] = {
    "clean": [0], "skewed": [0], "dummies": [0], "weak": [0], "t3": [0], "hetero": [0],
    "good": [0.1], "good_vertical": [0.1],
    "vertical": [0.1, 0.35], "shifted": [0.3], "dummies_vertical": [0.1],
    "acg": [0.1, 0.3], "acg_tight": [0.1],
    "cluster": [0.1, 0.2, 0.35], "tight": [0.1, 0.2, 0.35], "hidden": [0.2], "two": [0.2], "mixed": [0.2],
    "dummies_cluster": [0.15], "weak_cluster": [0.1],
    "scattered": [0.1, 0.3], "typo": [-1, 0.05], "weak_typo": [-1],
}  # fmt: skip
# (rows, columns): seeds. Odd seeds have sparse coefficients, and so has every table with p > n/2.
SHAPES = {(30, 2): 6, (60, 5): 6, (200, 10): 6, (1000, 20): 2, (100, 60): 2, (100, 500): 2}


@dataclass
class Table:
    X: Array
    y: Array
    truth: Array  # the intercept, then the coefficients
    bad: Array
    ordinary: Array  # X before any row was moved

    def error(self, coef: Array) -> float:
        """The mean squared error of the fit on ordinary rows, over the variance of the noise."""
        d = np.asarray(coef, float) - self.truth
        return float(np.mean((d[0] + self.ordinary @ d[1:]) ** 2))

    def limit(self) -> float:
        """An answer is wrong beyond 5 times what an honest fit to the sound rows would miss by, and 0.1."""
        n, p = self.X.shape
        freedom = min(p + 1, int(np.count_nonzero(self.truth)) * max(1, np.log(p)))
        return float(max(0.1, 5 * freedom / (n - len(self.bad))))


def table(kind: str, share: float, n: int, p: int, seed: int) -> Table:
    rng = np.random.default_rng([zlib.crc32(kind.encode()), int(100 * abs(share)), n, p, seed])
    words, rho = kind.split("_"), 0.9 if kind == "hidden" else 0.5
    root = np.linalg.cholesky(rho ** abs(np.subtract.outer(np.arange(p), np.arange(p))))
    X = rng.standard_normal((n, p)) @ root.T
    if "skewed" in words:
        X = np.exp(X) / 2.16
    numeric = p - p // 2 if "dummies" in words else p
    for first in range(numeric, p, 4):  # categories of up to 5 levels, some of them rare
        levels = min(4, p - first) + 1
        odds = 0.55 ** np.arange(levels)
        level = rng.permutation(
            np.r_[np.arange(levels).repeat(2), rng.choice(levels, n - 2 * levels, p=odds / odds.sum())]
        )
        X[:, first : first + levels - 1] = level[:, None] == np.arange(1, levels)
    used = (
        np.sort(rng.choice(p, min(5, max(1, p // 3)), replace=False))
        if seed % 2 or 2 * p > n
        else np.arange(p)
    )
    beta = np.zeros(p)
    beta[used] = rng.choice([-1, 1], len(used)) * rng.uniform(1, 2, len(used))
    beta *= np.sqrt(3 / 7 if "weak" in words else 9) / (X @ beta).std()
    noise = rng.standard_t(3, n) / np.sqrt(3) if "t3" in words else rng.standard_normal(n)
    if "hetero" in words:
        spread = np.exp(0.6 * X[:, used[0]])
        noise *= spread / np.sqrt(np.mean(spread**2))
    ordinary, y, k = X.copy(), X @ beta + noise, 1 if share < 0 else round(share * n)
    order = rng.permutation(n)
    bad = order[:k]

    def direction() -> Array:
        v = np.r_[rng.standard_normal(numeric), np.zeros(p - numeric)]
        return np.asarray(root @ v / np.linalg.norm(v) * (np.arange(p) < numeric))

    def vertical(rows: Array) -> None:
        y[rows] += rng.choice([-1, 1], len(rows)) * rng.uniform(6, 20, len(rows))

    def cluster(rows: Array, spread: float, centre: Array | None = None) -> None:
        """Rows 6 + 1.5√p deviations out, whose y would tilt the plane by 1 to 3 noise deviations for each."""
        far = 6 + 1.5 * np.sqrt(p)
        X[rows, :numeric] = (spread * X[rows] + far * (direction() if centre is None else centre))[
            :, :numeric
        ]
        y[rows] = X[rows] @ beta + spread * noise[rows] + rng.choice([-1, 1]) * far * rng.uniform(1, 3)

    if "good" in words:
        X[bad] = 3 * X[bad] + (6 + 1.5 * np.sqrt(p)) * direction()
        y[bad] = X[bad] @ beta + noise[bad]
        bad = order[k : 2 * k] if "vertical" in words else order[:0]
    if "vertical" in words:
        vertical(bad)
    elif "shifted" in words:
        y[bad] += 8
    elif kind == "acg":  # After Alfons, Croux and Gelper (2013): predictors N(50, 1), errors of mean 20
        X[bad] = rng.normal(50, 1, (k, p))
        y[bad] += 20
    elif kind == "acg_tight":  # After their dense cluster: predictors N(10, 0.01), on a plane of its own
        X[bad] = rng.normal(10, 0.1, (k, p))
        y[bad] = X[bad] @ beta - rng.uniform(1, 3) * 10 * np.sqrt(p)
    elif "cluster" in words or kind == "tight":
        cluster(bad, 0.1 if kind == "tight" else 1)
    elif kind == "hidden":  # far only across the correlations, so that no column shows it
        values, vectors = np.linalg.eigh(root @ root.T)
        cluster(bad, 0.5, vectors[:, 0] * np.sqrt(values[0]))
    elif kind == "two":
        cluster(bad[::2], 0.3)
        cluster(bad[1::2], 0.3)
    elif kind == "mixed":
        cluster(bad[::2], 0.3)
        vertical(bad[1::2])
    elif kind == "scattered":
        X[bad] = 8 * rng.standard_normal((k, p))
    elif "typo" in words:
        X[bad, rng.choice(used, k)] *= 100
    return Table(X, y + 5, np.r_[5, beta], np.sort(bad), ordinary)


def case(kind: str, share: float, n: int, p: int, seed: int) -> Case:
    made = table(kind, share, n, p, seed)

    def judge(results: Results, _: Solve) -> Verdict:
        ratio = made.error(np.r_[results[0].intercept, results[0].x]) / made.limit()
        return Verdict(ratio <= 1, ratio)

    return Case([{"A": made.X, "b": made.y, "intercept": True}], judge)


def kinds() -> Iterator[Kind]:
    for kind, shares in KINDS.items():
        for share in shares:
            for (n, p), seeds in SHAPES.items():
                name = f"{kind}, {'one row' if share < 0 else f'{share:.0%}'} of {n} x {p}"
                yield Kind(name, partial(case, kind, share, n, p), seeds)
