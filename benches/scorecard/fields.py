"""Problems from five more fields, judged as the awkward ones are."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp

from .awkward import Posed, case, signs, spoil, truth_of
from .cases import Kind


def league(seed: int) -> Posed:
    """Sport: the strengths of 20 teams and the home advantage, from margins. Some were entered the wrong way round."""
    rng = np.random.default_rng(seed)
    A = np.array([np.eye(20)[i] - np.eye(20)[j] for i in range(20) for j in range(20) if i != j])
    A[:, 0] = 1
    x = np.r_[3, rng.normal(0, 12, 19)]
    b = np.round(A @ x + 4 * rng.standard_normal(len(A)))
    bad = np.sort(rng.choice(np.flatnonzero(abs(b) > 15), 12, replace=False))
    b[bad] *= -1
    return dict(A=A, b=b), truth_of(A, b, x, bad)


def genotypes(seed: int) -> Posed:
    """Genetics: 6 of 800 linked markers in 400 plants. One plate of 32 was measured with an offset."""
    rng = np.random.default_rng(seed)
    crossings = rng.random((2, 400, 800)) < np.r_[0.5, np.full(799, 0.15)]
    A, x = (crossings.cumsum(axis=2) % 2).sum(axis=0).astype(float), np.zeros(800)
    x[rng.choice(40, 6, replace=False) * 20] = signs(rng, 6) * rng.uniform(1, 2, 6)
    b, bad = 30 + A @ x + rng.standard_normal(400), 32 * rng.integers(12) + np.arange(32)
    b[bad] += 8
    return dict(A=A, b=b, intercept=True), truth_of(A, b, x, bad, intercept=True)


def index_tracking(seed: int) -> Posed:
    """Finance: a fund's 8 holdings among 120 shares, over 500 days of changing volatility. Five returns are misquoted."""
    rng = np.random.default_rng(seed)
    volatility = np.exp(np.convolve(rng.normal(0, 0.12, 599), 0.97 ** np.arange(100), "valid"))
    A = volatility[:, None] * (
        rng.standard_t(5, (500, 1)) * rng.uniform(0.5, 1.5, 120) + rng.standard_t(5, (500, 120))
    )
    x = np.zeros(120)
    x[rng.choice(120, 8, replace=False)] = rng.dirichlet(np.full(8, 8))
    b = A @ x + 0.05 * volatility * rng.standard_normal(500)
    return dict(A=A, b=b, lower=0), truth_of(A, b, x, spoil(rng, b, 5, 3))


def link_delays(seed: int) -> Posed:
    """Networks: 8 congested links of 300, from delays on 400 paths. Jitter is one-sided, and 12 probes time out."""
    rng = np.random.default_rng(seed)
    A, x, use = np.zeros((400, 300)), np.zeros(300), 1 / (10 + np.arange(300))
    for path in A:
        path[rng.choice(300, rng.integers(4, 13), replace=False, p=use / use.sum())] = 1
    x[rng.choice(np.flatnonzero(A.sum(axis=0) >= 5), 8, replace=False)] = rng.uniform(10, 40, 8)
    b, bad = A @ x + rng.exponential(1, 400), np.sort(rng.choice(400, 12, replace=False))
    b[bad] = 1000
    return dict(A=sp.csc_array(A), b=b, lower=0, intercept=True), truth_of(A, b, x, bad, intercept=True)


def gamma_rays(seed: int) -> Posed:
    """Nuclear physics: 4 of 40 nuclides in a spectrum of counts, with a known background shape and 6 hot channels."""
    rng, channel = np.random.default_rng(seed), np.arange(1024)[:, None, None]
    lines, yields = rng.uniform(60, 1000, (40, 3)), rng.dirichlet(np.ones(3), 40)
    peaks = np.exp(-((channel - lines) ** 2) / (0.1 * lines)) + 0.02 * (channel < 0.7 * lines)
    A, x = np.c_[np.exp(-np.arange(1024) / 300), (peaks * yields).sum(axis=2)], np.r_[200.0, np.zeros(40)]
    x[1 + rng.choice(40, 4, replace=False)] = 10 ** rng.uniform(2.5, 4, 4)
    b, bad = rng.poisson(A @ x).astype(float), np.sort(rng.choice(1024, 6, replace=False))
    b[bad] += rng.integers(500, 5000, 6)
    return dict(A=A, b=b, lower=0), truth_of(A, b, x, bad)


def kinds() -> Iterator[Kind]:
    for generator in (league, genotypes, index_tracking, link_delays, gamma_rays):
        yield Kind(generator.__name__, partial(case, generator), 10)
