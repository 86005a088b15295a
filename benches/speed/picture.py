"""A 512 x 512 photograph from half of its pixels in a DCT basis, against FISTA in NumPy and SciPy."""

from collections.abc import Iterator
from itertools import count, islice

import ampda
import numpy as np
import pywt.data
import scipy.fft
from reference import Vector
from server import Server
from timing import at_its_best, quickest

from .rows import Row, Solved, median_row, our_solve

PHOTO = pywt.data.camera().astype(float)
THRESHOLD = 3.0
SLACK_DB = 0.3


def snr(signal: Vector) -> float:
    return float(20 * np.log10(np.linalg.norm(PHOTO) / np.linalg.norm(signal.ravel() - PHOTO.ravel())))


def synthesis(x: Vector) -> Vector:
    return np.asarray(scipy.fft.idctn(x.reshape(PHOTO.shape), norm="ortho")).ravel()


def fista(known: Vector, b: Vector) -> Iterator[Vector]:
    """The iterates, with the exact step size, which is 1."""
    x = y = np.zeros(PHOTO.size)
    for k in count():
        residual = np.zeros(PHOTO.size)
        residual[known] = synthesis(y)[known] - b
        v = y - scipy.fft.dctn(residual.reshape(PHOTO.shape), norm="ortho").ravel()
        x, previous = v - np.clip(v, -THRESHOLD, THRESHOLD), x
        y = x + k / (k + 3) * (x - previous)
        yield x


def measure(server: Server, seed: int) -> Row:
    known = np.sort(np.random.default_rng(seed).permutation(PHOTO.size)[: PHOTO.size // 2])
    A, b = ampda.select(PHOTO.size, known), PHOTO.ravel()[known]

    def solve(max_iter: int) -> Solved:
        model, basis = {"type": "l1", "lambda": 1 / THRESHOLD, "mu": 0}, {"type": "dct", "shape": PHOTO.shape}
        return our_solve(server, A, b, basis=basis, model=model, solver={"max_iter": max_iter})

    enough = snr(synthesis(solve(10_000).x)) - SLACK_DB
    ours = next(result for result in map(solve, count(1)) if snr(synthesis(result.x)) >= enough)
    last = next(k for k, x in enumerate(fista(known, b)) if snr(synthesis(x)) >= enough)
    theirs = np.inf
    for workers in (1, -1):
        with scipy.fft.set_workers(workers):
            theirs = min(theirs, at_its_best(lambda: next(islice(fista(known, b), last, None)))[0])
    return Row(
        f"A 512 x 512 image from half its pixels, to within {SLACK_DB} dB",
        ours.seconds,
        "FISTA",
        theirs,
        f"its {ours.passes} DCTs",
        ours.passes * quickest(lambda: synthesis(PHOTO)),
    )


def rows(server: Server, seeds: range) -> Iterator[Row]:
    yield median_row([measure(server, seed) for seed in seeds])
