"""Small inputs of the kinds that users of other solvers have reported. Each takes a seed."""

from itertools import combinations_with_replacement

import numpy as np
import scipy.fft
from numpy.random import Generator, default_rng
from scipy.integrate import solve_ivp

from .families import Instance, Vector, spikes, spoilt


def noisy(rng: Generator, A: Vector, x: Vector, noise: float) -> Instance:
    return Instance(A, A @ x + noise * rng.standard_normal(len(A)), x, np.empty(0, np.intp))


def rare_indicator(seed: int) -> Instance:
    """A 0/1 column with ten ones matters. Its rows are no outliers."""
    rng = default_rng(seed)
    A, x = rng.standard_normal((200, 12)), np.zeros(12)
    A[:, 1], x[[1, 4, 7]] = rng.permutation(200) < 10, (8, 1, -1)
    return noisy(rng, A, x, 0.3)


def line_over_years(seed: int) -> Instance:
    """Two nearly parallel columns, both needed."""
    rng = default_rng(seed)
    return noisy(rng, np.c_[np.ones(50), rng.uniform(2000, 2020, 50)], np.array([-3995.0, 2.0]), 0.1)


def clipped_tones(seed: int) -> Instance:
    """The largest tenth of the samples is saturated."""
    rng = default_rng(seed)
    case = noisy(
        rng,
        scipy.fft.idct(np.eye(256), axis=0, norm="ortho"),
        np.r_[spikes(rng, 60, 4), np.zeros(196)],
        0.002,
    )
    limit = np.quantile(np.abs(case.b), 0.9)
    return Instance(case.A, case.b.clip(-limit, limit), case.truth, np.flatnonzero(np.abs(case.b) > limit))


def sentinel_rows(seed: int) -> Instance:
    """30% of b is -9999."""
    rng = default_rng(seed)
    case = noisy(rng, rng.standard_normal((200, 10)), spikes(rng, 10, 3), 0.1)
    case.outliers = np.sort(rng.choice(200, 60, replace=False))
    case.b[case.outliers] = -9999
    return case


def unequal_columns(seed: int) -> Instance:
    rng = default_rng(seed)
    units = 10 ** rng.uniform(-1, 1, 200)
    return noisy(rng, rng.standard_normal((80, 200)) * units, spikes(rng, 200, 5) / units, 0.01)


def lorenz_library(seed: int) -> Instance:
    """dy/dt of the Lorenz system, among the monomials up to degree 4."""
    rng = default_rng(seed)

    def flow(_: float, u: Vector) -> list[float]:
        return [10 * (u[1] - u[0]), u[0] * (28 - u[2]) - u[1], u[0] * u[1] - 8 / 3 * u[2]]

    states = solve_ivp(
        flow, (0, 10), [-8, 8, 27] + rng.standard_normal(3), t_eval=np.linspace(0, 10, 500), rtol=1e-6
    ).y.T
    terms = [term for degree in range(5) for term in combinations_with_replacement(range(3), degree)]
    A = np.stack([states[:, list(term)].prod(axis=1) for term in terms], axis=1)
    x = np.array([{(0,): 28.0, (1,): -1.0, (0, 2): -1.0}.get(term, 0.0) for term in terms])
    return noisy(rng, A, x, 0.01 * (A @ x).std())


def bad_leverage(seed: int) -> Instance:
    """Three rows of A were recorded ten times too large."""
    rng = default_rng(seed)
    case = noisy(rng, rng.standard_normal((100, 5)), spikes(rng, 5, 3), 0.1)
    case.A[:3] *= 10
    case.outliers = np.arange(3)
    return case


def repeated_rows(seed: int) -> Instance:
    """Each row three times, which adds no information."""
    rng = default_rng(seed)
    case = noisy(rng, rng.standard_normal((60, 150)), spikes(rng, 150, 5), 0.3)
    return Instance(np.repeat(case.A, 3, axis=0), np.repeat(case.b, 3), case.truth, case.outliers)


def much_wrong(seed: int) -> Instance:
    """A third of b is wrong, through a wide matrix."""
    rng = default_rng(seed)
    A, x = rng.standard_normal((100, 200)), spikes(rng, 200, 3)
    b, outliers = spoilt(rng, A @ x, x, 1 / 3)
    return Instance(A, b, x, outliers)


def many_entries(seed: int) -> Instance:
    """Near the most that the L1 norm can recover."""
    rng = default_rng(seed)
    return noisy(rng, rng.standard_normal((182, 640)), spikes(rng, 640, 42), 0.3)


INSTANCES = [
    rare_indicator,
    line_over_years,
    clipped_tones,
    sentinel_rows,
    unequal_columns,
    lorenz_library,
    bad_leverage,
    repeated_rows,
    much_wrong,
    many_entries,
]
