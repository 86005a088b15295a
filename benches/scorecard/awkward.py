"""Problems that break an assumption: weights, networks, empty rows, uneven noise, joint frames and bursts.

Each generator returns a job and its truth. The figure is the error over the oracle's.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import ampda
import numpy as np
from numpy.random import Generator

from .cases import Array, Case, Job, Kind, Results, Solve, Verdict


@dataclass
class Truth:
    x: Array
    outliers: Array
    oracle: Array
    """Least squares on the true support without the true outliers."""
    view: Callable[[Array], Array] = np.asarray
    """Maps an x to what the error is measured on."""
    estimate: Callable[[Array], Array] | None = None
    """Maps the answer's x to a signal, where the truth is one."""


Posed = tuple[Job, Truth]
GENERATORS: dict[str, Callable[[int], Posed]] = {}


def variants(**named: dict[str, Any]) -> Callable[[Callable[..., Posed]], None]:
    """Registers a generator once for each name, with those keywords."""
    return lambda f: GENERATORS.update(
        {f"{f.__name__}_{name}": partial(f, **given) for name, given in named.items()}
    )


def cnormal(rng: Generator, *shape: int) -> Array:
    return np.asarray(rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2))


def signs(rng: Generator, *shape: int) -> Array:
    return rng.choice([-1.0, 1.0], shape)


def sparse(rng: Generator, n: int, k: int) -> Array:
    x = np.zeros(n)
    x[rng.choice(n, k, replace=False)] = signs(rng, k) * rng.uniform(1, 3, k)
    return x


def spoil(rng: Generator, b: Array, count: int, size: float, among: Array | None = None) -> Array:
    bad = np.sort(rng.choice(b.shape[-1] if among is None else among, count, replace=False))
    shape = b[..., bad].shape
    turn = np.exp(2j * np.pi * rng.random(shape)) if np.iscomplexobj(b) else signs(rng, *shape)
    b[..., bad] += size * rng.uniform(1, 3, shape) * turn
    return bad


def truth_of(
    A: Array,
    b: Array,
    x: Array,
    bad: Array,
    weights: Array | None = None,
    intercept: bool = False,
    view: Callable[[Array], Array] = np.asarray,
) -> Truth:
    support = np.flatnonzero(np.atleast_2d(x).any(axis=0))
    keep = np.setdiff1d(np.arange(A.shape[0]), bad)
    root = np.ones(len(keep)) if weights is None else np.sqrt(weights[keep])
    M = A[np.ix_(keep, support)]
    M = np.column_stack([M, np.ones(len(keep))]) if intercept else M
    M, y = M * root[:, None], (b[..., keep] * root).T
    norms = np.maximum(np.linalg.norm(M, axis=0), 1e-300)
    fit = np.linalg.lstsq(M / norms, y, rcond=None)[0].T / norms
    oracle = np.zeros(x.shape, fit.dtype)
    oracle[..., support] = fit[..., : len(support)]
    return Truth(x, bad, oracle, view)


def plain(
    rng: Generator,
    m: int = 100,
    n: int = 200,
    k: int = 6,
    count: int = 5,
    noise: float = 0.05,
    size: float = 10,
) -> tuple[Array, Array, Array, Array]:
    A, x = rng.standard_normal((m, n)), sparse(rng, n, k)
    b = A @ x + noise * rng.standard_normal(m)
    return A, b, x, spoil(rng, b, count, size)


def fourier_rows(n: int, rows: Array) -> Array:
    return np.asarray(np.exp(2j * np.pi * np.outer(rows, np.arange(n)) / n) / np.sqrt(n))


def sampled_fourier(n: int, rows: Array) -> ampda.Operator:
    return ampda.select(n, rows) @ ampda.fourier(n)


@variants(e2=dict(heavy=1e2), e4=dict(heavy=1e4), e8=dict(heavy=1e8), e12=dict(heavy=1e12))
def precise_rows(seed: int, heavy: float) -> Posed:
    """Five rows are far more precise than the rest, and are weighted by their true inverse variance."""
    rng = np.random.default_rng(seed)
    A, x = rng.standard_normal((100, 200)), sparse(rng, 200, 8)
    w = np.r_[np.full(5, heavy), np.ones(95)]
    b = A @ x + 0.05 * rng.standard_normal(100) / np.sqrt(w)
    bad = spoil(rng, b, 5, 10, np.arange(5, 100))
    return dict(A=A, b=b, weights=w), truth_of(A, b, x, bad, w)


def grid_rows(rng: Generator, buses: int) -> tuple[Array, Array]:
    edges = {(int(rng.integers(max(0, i - 4), i)), i) for i in range(1, buses)}
    while len(edges) < int(1.45 * buses):
        i = int(rng.integers(0, buses - 2))
        edges.add((i, int(rng.integers(i + 1, min(buses, i + 7)))))
    incidence = np.zeros((len(edges), buses))
    for row, (i, j) in enumerate(sorted(edges)):
        incidence[row, [i, j]] = 1, -1
    flow = rng.uniform(4, 20, (len(edges), 1)) * incidence
    return flow[:, 1:], (incidence.T @ flow)[:, 1:]


@variants(plain={}, w1e4=dict(heavy=1e4), w1e8=dict(heavy=1e8), clean=dict(count=0), free=dict(free=True))
def power_grid(seed: int, heavy: float = 0, count: int = 3, free: bool = False) -> Posed:
    """Angles of 30 buses (all nonzero) from flows at both ends and injections. Six buses inject exactly 0."""
    rng = np.random.default_rng(seed)
    flow, injection = grid_rows(rng, 30)
    load = rng.normal(0, 0.5, 29)
    idle = rng.choice(29, 6, replace=False)
    load[idle] = 0
    x = np.linalg.solve(injection[1:], load)
    A = np.vstack([injection[1:], flow, -flow])
    b, w = A @ x + 0.01 * rng.standard_normal(len(A)), np.ones(len(A))
    if heavy:
        b[idle], w[idle] = 0, heavy
    bad = spoil(rng, b, count, 0.5, np.arange(29, len(A)))
    request: Job = dict(A=A, b=b, weights=w if heavy else None)
    if free:
        request["penalty"] = np.r_[1.0, np.zeros(28)]
    return request, truth_of(A, b, x, bad, w)


@variants(c3=dict(reach=3), c5=dict(reach=5), c5_steps=dict(reach=5, steps=True))
def pair_network(seed: int, reach: int, steps: bool = False) -> Posed:
    """A series of 30 dates from differences between near dates, four of which are off by a whole turn."""
    rng = np.random.default_rng(seed)
    pairs = [(i, j) for i in range(30) for j in range(i + 1, min(30, i + reach + 1))]
    A = np.array([np.eye(30)[j] - np.eye(30)[i] for i, j in pairs])[:, 1:]
    x = np.cumsum(rng.normal(0.5, 1.5, 29))
    b = A @ x + 0.1 * rng.standard_normal(len(A))
    starts = np.array([4, 11, 18, 24]) + rng.integers(-1, 2, 4)
    bad = np.array([pairs.index((i, i + int(rng.integers(1, reach + 1)))) for i in starts if i + reach < 30])
    b[bad] += 2 * np.pi * signs(rng, len(bad))
    if steps:
        A, x = A @ np.tri(29), np.diff(x, prepend=0)
    return dict(A=A, b=b), truth_of(A, b, x, bad, view=np.cumsum if steps else np.asarray)


@variants(
    m8=dict(m=8),
    m10=dict(m=10),
    m14=dict(m=14, count=2),
    m24=dict(m=24, count=3),
    m10_noise=dict(m=10, noise=1.0),
    m10_clean=dict(m=10, count=0),
    m24_clean=dict(m=24, count=0),
    m30=dict(m=30, count=3),
    m10_small_clock=dict(m=10, clock=20),
    m24_small_clock=dict(m=24, count=3, clock=20),
)
def satellites(seed: int, m: int, count: int = 1, noise: float | None = None, clock: float = 1000) -> Posed:
    """Position and clock (all nonzero) from m ranges with 1 m of noise; some are late by 50 to 150 m."""
    rng = np.random.default_rng(seed)
    up, around = np.arcsin(rng.uniform(0.15, 1, m)), rng.uniform(0, 2 * np.pi, m)
    A = np.column_stack([-np.cos(up) * np.sin(around), -np.cos(up) * np.cos(around), -np.sin(up), np.ones(m)])
    x = signs(rng, 4) * rng.uniform(1, 3, 4) * [20, 20, 20, clock]
    b = A @ x + rng.standard_normal(m)
    bad = np.sort(rng.choice(m, count, replace=False))
    b[bad] += rng.uniform(50, 150, count)
    return dict(A=A, b=b, noise=noise), truth_of(A, b, x, bad)


@variants(
    wide={},
    tall=dict(n=15),
    tall_noise=dict(n=15, noise=0.05),
    tall_third=dict(n=15, pad=50),
    tall_fifth=dict(n=15, pad=25),
)
def zero_rows(seed: int, n: int = 200, noise: float | None = None, pad: int = 150) -> Posed:
    """A real problem that is padded with rows where A and b are 0, which say nothing at all."""
    rng = np.random.default_rng(seed)
    A, b, x, bad = plain(rng, n=n)
    return dict(A=np.vstack([A, np.zeros((pad, n))]), b=np.r_[b, np.zeros(pad)], noise=noise), truth_of(
        A, b, x, bad
    )


@variants(
    select={},
    diagonal=dict(form="diagonal"),
    weights=dict(form="weights"),
    dense=dict(form="dense"),
    diagonal60=dict(form="diagonal", share=0.6),
)
def masked_fourier(seed: int, form: str = "select", share: float = 0.3) -> Posed:
    """Ten tones from part of the samples. The mask is a selection, or a 0/1 diagonal with b filled with zeros."""
    rng = np.random.default_rng(seed)
    n = 512
    rows = np.sort(rng.choice(n, int(share * n), replace=False))
    x = sparse(rng, n, 10) * np.exp(2j * np.pi * rng.random(n))
    F = fourier_rows(n, rows)
    b = F @ x + 0.02 * cnormal(rng, len(rows))
    bad = spoil(rng, b, 6, 1)
    truth = truth_of(F, b, x, bad)
    if form == "select":
        return dict(A=sampled_fourier(n, rows), b=b), truth
    mask, filled, whole = np.zeros(n), np.zeros(n, complex), ampda.fourier(n)
    mask[rows], filled[rows], truth.outliers = 1, b, rows[bad]
    if form == "weights":
        return dict(A=whole, b=filled, weights=mask), truth
    if form == "dense":
        return dict(A=mask[:, None] * fourier_rows(n, np.arange(n)), b=filled), truth
    return dict(A=ampda.diagonal(mask) @ whole, b=filled), truth


@variants(x1=dict(gain=1), x10=dict(gain=10), x100=dict(gain=100), x1000=dict(gain=1e3), silent=dict(gain=0))
def joint_units(seed: int, gain: float) -> Posed:
    """Three responses; the first, with its noise, is in other units. Each has its own mistyped rows."""
    rng = np.random.default_rng(seed)
    A, x = rng.standard_normal((120, 30)), np.zeros((3, 30))
    x[:, rng.choice(30, 5, replace=False)] = signs(rng, 3, 5) * rng.uniform(1, 3, (3, 5))
    b = x @ A.T + 0.1 * rng.standard_normal((3, 120))
    bad = rng.choice(120, (3, 3), replace=False)
    for frame in range(3):
        b[frame, bad[frame]] += signs(rng, 3) * rng.uniform(10, 30, 3)
    scale = np.array([[gain], [1], [1]], float)
    bad = np.sort((bad if gain else bad[1:]).ravel())
    return dict(A=A, b=b * scale, joint=True), truth_of(A, b * scale, x * scale, bad, view=lambda v: v[1:])


@variants(
    coherent=dict(coherent=True),
    offgrid=dict(off=True),
    offgrid_one=dict(off=True, frames=1),
    eight=dict(sensors=8),
    eight_off=dict(sensors=8, off=True),
    dead=dict(fault="dead"),
    flipped=dict(fault="flip"),
    swapped=dict(fault="swap"),
    sound=dict(fault=None, off=True),
    eight_dead=dict(sensors=8, fault="dead"),
)
def array(
    seed: int,
    sensors: int = 16,
    frames: int = 20,
    coherent: bool = False,
    off: bool = False,
    fault: str | None = "loud",
) -> Posed:
    """Two plane waves on a line of sensors, one of them faulty. Errors are measured on the clean snapshots."""
    rng = np.random.default_rng(seed)
    grid = np.arange(-80, 81.0)
    angles = np.array([rng.integers(-50, -10), rng.integers(10, 50)]) + off * rng.uniform(-0.5, 0.5, 2)
    waves = cnormal(rng, frames, 2)
    if coherent:
        waves[:, 1] = 0.7j * waves[:, 0]
    A, S = (np.exp(1j * np.pi * np.outer(np.arange(sensors), np.sin(np.radians(d)))) for d in (grid, angles))
    b = waves @ S.T + 0.05 * cnormal(rng, frames, sensors)
    i = int(rng.integers(1, sensors - 2))
    bad = i + np.arange({None: 0, "swap": 2}.get(fault, 1))
    if fault:
        b[:, bad] = {
            "loud": 5 * cnormal(rng, frames, 1),
            "dead": 0.05 * cnormal(rng, frames, 1),
            "flip": -b[:, bad],
            "swap": b[:, bad[::-1]],
        }[fault]
    oracle = truth_of(S, b, waves, bad).oracle
    return dict(A=A, b=b, joint=True), Truth(waves @ S.T, bad, oracle @ S.T, estimate=lambda v: v @ A.T)


@variants(
    clean={}, spiked=dict(count=3), mu0=dict(mu=0), fast=dict(decay=4.0), fast_mu0=dict(decay=4.0, mu=0)
)
def nus_decay(seed: int, count: int = 0, mu: int | None = None, decay: float = 1.5) -> Posed:
    """Five decaying tones from 96 of 256 samples, more of them early. Oracle: plain soft thresholding on the good rows."""
    rng = np.random.default_rng(seed)
    n, t = 256, np.arange(256)
    chance = np.exp(-2 * t[1:] / n)
    rows = np.r_[0, np.sort(rng.choice(t[1:], 95, replace=False, p=chance / chance.sum()))]
    S = np.exp(np.outer(t, 2j * np.pi * rng.random(5) - decay / n))
    amplitudes = np.array([1, 0.7, 0.5, 0.2, 0.1]) + 0j
    b = S[rows] @ amplitudes + 0.01 * cnormal(rng, 96)
    bad = spoil(rng, b, count, 2)
    good, filled = np.delete(np.arange(96), bad), np.zeros(n, complex)
    for threshold in np.geomspace(5, 0.01, 600):
        filled[rows[good]] = b[good]
        spectrum = np.fft.fft(filled, norm="ortho")
        filled = np.fft.ifft(
            spectrum * np.maximum(0, 1 - threshold / np.maximum(abs(spectrum), 1e-300)), norm="ortho"
        )
    truth = Truth(S @ amplitudes, bad, filled, estimate=lambda v: np.fft.ifft(v, norm="ortho"))
    return dict(A=sampled_fourier(n, rows), b=b, mu=mu), truth


@variants(
    b10=dict(length=26),
    b25=dict(length=64),
    tone=dict(length=26, tone=True),
    dropout=dict(length=50, dropout=True),
)
def burst(seed: int, length: int, tone: bool = False, dropout: bool = False) -> Posed:
    """Eight complex tones, of which one run of samples is hit by noise or by a carrier, or is lost."""
    rng = np.random.default_rng(seed)
    n = 256
    x = sparse(rng, n, 8) * np.exp(2j * np.pi * rng.random(n))
    F = fourier_rows(n, np.arange(n))
    b = F @ x + 0.02 * cnormal(rng, n)
    bad = rng.integers(10, n - length - 10) + np.arange(length)
    b[bad] += (
        -b[bad]
        if dropout
        else 3 * np.exp(2j * np.pi * rng.random() * bad)
        if tone
        else 3 * cnormal(rng, length)
    )
    return dict(A=ampda.fourier(n), b=b), truth_of(F, b, x, bad)


@variants(few={}, many=dict(free=30), big=dict(size=1e3), only=dict(k=0))
def free_columns(seed: int, free: int = 5, size: float = 1.0, k: int = 5) -> Posed:
    """Some columns, scattered through A, have penalty 0."""
    rng = np.random.default_rng(seed)
    A, x, p = rng.standard_normal((120, 200)), sparse(rng, 200, k), np.ones(200)
    chosen = rng.choice(np.flatnonzero(x == 0), free, replace=False)
    x[chosen], p[chosen] = size * rng.standard_normal(free), 0
    b = A @ x + 0.05 * rng.standard_normal(120)
    bad = spoil(rng, b, 6, 10)
    return dict(A=A, b=b, penalty=p), truth_of(A, b, x, bad)


@variants(coarse={}, fine=dict(gain=3.0), rating=dict(gain=0.35), dummies=dict(dummies=True))
def rounded(seed: int, gain: float = 0.15, dummies: bool = False) -> Posed:
    """The response is rounded to whole numbers, so that many rows have the same value."""
    rng = np.random.default_rng(seed)
    A, x = rng.standard_normal((200, 8)), sparse(rng, 8, 2) / 2 * gain * 1.6
    if dummies:
        A, x = rng.integers(0, 2, (200, 8)).astype(float), np.sign(x) * 3
    b = np.round(20 + A @ x + (0.4 if dummies else 0.1) * rng.standard_normal(200))
    bad = spoil(rng, b, 5, 20)
    return dict(A=A, b=np.round(b), intercept=True), truth_of(A, np.round(b), x, bad, intercept=True)


@variants(
    white=dict(rho=0.0),
    ar9=dict(rho=0.9),
    ar98=dict(rho=0.98),
    null=dict(rho=0.95, k=0),
    null_white=dict(rho=0.0, k=0),
)
def serial_noise(seed: int, rho: float, k: int = 3) -> Posed:
    """Slowly varying columns and slowly varying noise, as in a table of time series."""
    rng = np.random.default_rng(seed)
    E = rng.standard_normal((200, 41))
    for i in range(1, 200):
        E[i] = rho * E[i - 1] + np.sqrt(1 - rho**2) * E[i]
    A, x = E[:, 1:], sparse(rng, 40, k)
    b = A @ x + 0.5 * E[:, 0]
    bad = spoil(rng, b, 5, 10)
    return dict(A=A, b=b, intercept=True), truth_of(A, b, x, bad, intercept=True)


@variants(unweighted={}, weighted=dict(weigh=True))
def cell_mixture(seed: int, weigh: bool = False) -> Posed:
    """Five of ten cell types from 300 genes whose levels span decades, with 10% multiplicative noise."""
    rng = np.random.default_rng(seed)
    A, x = np.exp(rng.normal(3, 2, (300, 1)) + rng.normal(0, 1, (300, 10))), np.zeros(10)
    x[rng.choice(10, 5, replace=False)] = [0.5, 0.25, 0.15, 0.07, 0.03]
    b = A @ x * np.exp(0.1 * rng.standard_normal(300))
    bad = np.sort(rng.choice(300, 10, replace=False))
    b[bad] *= 20
    w = A.mean(axis=1) ** -2 if weigh else None
    return dict(A=A, b=b, lower=0, weights=w), truth_of(A, b, x, bad, w)


@variants(mu={})
def reused_model(seed: int) -> Posed:
    """A frame with 6 outliers, under the parameters chosen for one with 2. A warning is the right answer."""
    A, b, x, bad = plain(np.random.default_rng(seed), m=120, n=400, count=6)
    return dict(A=A, b=b, lam=30, mu=2), truth_of(A, b, x, bad)


def case(generator: Callable[[int], Posed], seed: int) -> Case:
    """Wrong is over 3 times the oracle's error, or false outliers on more than 2 rows and 3% of them."""
    job, truth = generator(seed)

    def judge(results: Results, _: Solve) -> Verdict:
        wanted, (result,) = truth.view(truth.x), results
        floor = 1e-6 * float(np.linalg.norm(wanted)) or 0.3
        found, oracle = (truth.estimate or truth.view)(result.x), truth.view(truth.oracle)
        ours, best = (max(float(np.linalg.norm(x - wanted)), floor) for x in (found, oracle))
        false = len(np.setdiff1d(result.outliers, truth.outliers))
        return Verdict(ours <= 3 * best and false <= max(2, 0.03 * job["b"].shape[-1]), ours / best)

    return Case([job], judge)


def kinds() -> Iterator[Kind]:
    return (Kind(name, partial(case, generator), 10) for name, generator in GENERATORS.items())
