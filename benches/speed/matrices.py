"""Lasso problems on five kinds of matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.signal
import scipy.sparse as sp
from numpy.random import Generator
from reference import Vector

Matrix = Any

DECAY, SAMPLES = np.exp(-np.arange(100) / 20), 3_000
NOISE_SHARE = 0.1


def equicorrelated(rng: Generator) -> Matrix:
    return np.asfortranarray(rng.standard_normal((200, 10_000)) + rng.standard_normal((200, 1))) / np.sqrt(2)


def autoregressive(rng: Generator, rows: int, cols: int, rho: float) -> Matrix:
    innovations = rng.standard_normal((cols, rows))
    innovations[1:] *= np.sqrt(1 - rho**2)
    return np.asfortranarray(scipy.signal.lfilter([1], [1, -rho], innovations, axis=0).T)


def scattered(rng: Generator) -> Matrix:
    return sp.csc_matrix(sp.random_array((20_000, 20_000), density=0.0015, rng=rng, data_sampler=rng.normal))


def decay(_: Generator) -> Matrix:
    shape = (SAMPLES + len(DECAY) - 1, SAMPLES)
    return sp.csc_matrix(sp.diags(list(DECAY), -np.arange(len(DECAY)), shape=shape))


DECAY_NAME = "100-tap decay over 3,000 samples, sparse"
# Each with the nonzeros of its signal.
KINDS: dict[str, tuple[Callable[[Generator], Matrix], int]] = {
    "200 x 10,000, all columns correlated 0.5": (equicorrelated, 20),
    "500 x 5,000, neighbours correlated 0.9": (lambda rng: autoregressive(rng, 500, 5_000, 0.9), 40),
    "50,000 x 200, neighbours correlated 0.8": (lambda rng: autoregressive(rng, 50_000, 200, 0.8), 20),
    "sparse 20,000 x 20,000, density 0.0015": (scattered, 400),
    DECAY_NAME: (decay, 60),
}


def problem(name: str, seed: int) -> tuple[Matrix, Vector]:
    rng = np.random.default_rng(seed)
    make, nonzeros = KINDS[name]
    A = make(rng)
    truth = np.zeros(A.shape[1])
    truth[rng.choice(len(truth), nonzeros, replace=False)] = rng.standard_normal(nonzeros)
    clean = A @ truth
    return A, clean + NOISE_SHARE * clean.std() * rng.standard_normal(len(clean))
