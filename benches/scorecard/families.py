"""Families of sparse recovery problems that users bring, each with its true signal.

The paper's Gaussian matrix is the easiest kind: every column touches every row, so no entry of x can be
mistaken for an outlier. Most of these are not like that.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import scipy.fft
import scipy.sparse as sp
from numpy.random import Generator
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = Any  # A NumPy array, or a SciPy one by compressed columns.


@dataclass
class Instance:
    A: Matrix
    b: Vector
    truth: Vector
    outliers: NDArray[np.intp]

    def error(self, x: Vector) -> float:
        """Relative error, with each entry weighed by its column's norm so that units don't matter."""
        norms = np.sqrt(np.asarray((self.A * self.A).sum(axis=0)))
        return float(np.linalg.norm((x - self.truth) * norms) / np.linalg.norm(self.truth * norms))

    def oracle(self) -> Vector:
        """Least squares on the true support, without the true outliers."""
        support, x = np.flatnonzero(self.truth), np.zeros_like(self.truth)
        rows = np.setdiff1d(np.arange(len(self.b)), self.outliers)
        columns = self.A[:, support]
        columns = columns.toarray() if sp.issparse(columns) else columns
        norms = np.linalg.norm(columns, axis=0)
        x[support] = np.linalg.lstsq(columns[rows] / norms, self.b[rows], rcond=None)[0] / norms
        return x


def spikes(rng: Generator, n: int, count: int, apart: int = 1, signs: tuple[int, ...] = (-1, 1)) -> Vector:
    x = np.zeros(n)
    x[apart * rng.choice(n // apart, count, replace=False)] = rng.choice(signs, count) * (
        1 + rng.random(count)
    )
    return x


def correlated(rng: Generator, m: int, n: int, rho: float) -> Vector:
    A = rng.standard_normal((m, n))
    for j in range(1, n):
        A[:, j] = rho * A[:, j - 1] + np.sqrt(1 - rho**2) * A[:, j]
    return A


def convolution(kernel: Vector, n: int) -> sp.csc_array:
    shape = (n + len(kernel) - 1, n)
    return sp.diags_array(list(kernel), offsets=-np.arange(len(kernel)), shape=shape, format="csc")


def ricker() -> Vector:
    phase = (np.pi * 0.08 * np.arange(-20, 21)) ** 2
    return np.asarray((1 - 2 * phase) * np.exp(-phase))


def monomials(rng: Generator) -> tuple[Matrix, Vector]:
    """Terms up to degree 3 in four variables of different units, as in system identification."""
    states = rng.standard_normal((600, 4)) * [1, 10, 30, 0.05]
    terms = [term for degree in range(4) for term in combinations_with_replacement(range(4), degree)]
    A = np.stack([states[:, list(term)].prod(axis=1) for term in terms], axis=1)
    return A, spikes(rng, len(terms), 4) / np.linalg.norm(A, axis=0)


def sampled_cosines(rng: Generator) -> tuple[Matrix, Vector]:
    rows = np.sort(rng.choice(1024, 300, replace=False))
    return scipy.fft.idct(np.eye(1024), axis=0, norm="ortho")[rows], spikes(rng, 1024, 20)


def scattered(rng: Generator) -> tuple[Matrix, Vector]:
    return sp.random_array((2000, 2000), density=0.015, format="csc", rng=rng), spikes(rng, 2000, 30)


FAMILIES: dict[str, Callable[[Generator], tuple[Matrix, Vector]]] = {
    "gaussian": lambda rng: (rng.standard_normal((365, 1280)), spikes(rng, 1280, 40)),
    "small": lambda rng: (rng.standard_normal((80, 200)), spikes(rng, 200, 3)),
    "correlated": lambda rng: (correlated(rng, 400, 1500, 0.9), spikes(rng, 1500, 20)),
    "positive": lambda rng: (rng.random((300, 1000)), spikes(rng, 1000, 15, signs=(1,))),
    "tall": lambda rng: (correlated(rng, 10_000, 100, 0.8), spikes(rng, 100, 20)),
    "monomials": monomials,
    "cosines": sampled_cosines,
    "scattered": scattered,
    "decay": lambda rng: (convolution(np.exp(-np.arange(60) / 10), 1000), spikes(rng, 1000, 20, 7, (1,))),
    "seismic": lambda rng: (convolution(ricker(), 1000), spikes(rng, 1000, 20, 10)),
    "peaks": lambda rng: (
        convolution(np.exp(-(np.arange(-12, 13) ** 2) / 18), 1000),
        spikes(rng, 1000, 20, 10, (1,)),
    ),
}


def spoilt(rng: Generator, clean: Vector, truth: Vector, wrong: float) -> tuple[Vector, NDArray[np.intp]]:
    """b and its outliers. Noise is 1/30 of the signal's spread, and a share `wrong` is off by 2 to 5 times that spread."""
    spread, count = clean.std(), round(wrong * len(clean))
    b = clean + spread / 30 * rng.standard_normal(len(clean))
    # Only two rows tell when a decay began, so no method could place a spike if one of them were wrong.
    support = np.flatnonzero(truth)
    outliers = np.sort(
        rng.choice(np.setdiff1d(np.arange(len(b)), [support - 1, support]), count, replace=False)
    )
    b[outliers] += spread * rng.choice([-1, 1], count) * rng.uniform(2, 5, count)
    return b, outliers


def instance(family: str, seed: int, wrong: float) -> Instance:
    rng = np.random.default_rng(seed)
    A, truth = FAMILIES[family](rng)
    b, outliers = spoilt(rng, A @ truth, truth, wrong)
    return Instance(A, b, truth, outliers)
