"""A 512 x 512 photograph through operators, against PyLops' FISTA to the same PSNR.

FISTA gets the matrix [A wI] so that it can absorb the outliers, its exact step size, and the best weight and
penalty of a grid. Each solver is timed up to the iteration at which it reaches the PSNR, found beforehand.
"""

import time
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import ampda
import numpy as np
import pylops
import pywt.data
from markdown import print_table
from numpy.typing import NDArray
from server import Server

Image = NDArray[np.float64]

TARGETS_DB = (25, 27)
WEIGHTS, PENALTIES, MOST_ITERATIONS = (0.5, 0.7, 1.0), (10, 20, 40), 40

PHOTO = pywt.data.camera().astype(float)
RNG = np.random.default_rng(1)
KNOWN = RNG.random(PHOTO.shape) > 0.3
B = PHOTO[KNOWN]
B[RNG.choice(B.size, B.size // 20, replace=False)] = RNG.choice([0, 255], B.size // 20)
BASIS = pylops.signalprocessing.DCT(PHOTO.shape).H


def psnr(image: Image) -> float:
    return float(10 * np.log10(255**2 / np.mean((image.clip(0, 255).ravel() - PHOTO.ravel()) ** 2)))


def ours(client: ampda.Client, max_iter: int | None = None) -> Image:
    A, basis = ampda.select(PHOTO.size, KNOWN), ampda.dct(PHOTO.shape)
    signal = client.submit(A, B, basis=basis, lam=2e-6, mu=7000, tol=1e-4, max_iter=max_iter).result().signal
    assert signal is not None
    return signal


def fista(
    weight: float, penalty: float, iterations: int, watch: Callable[[Image], Any] | None = None
) -> Image:
    A = pylops.Restriction(PHOTO.size, np.flatnonzero(KNOWN)) @ BASIS
    both = pylops.HStack([A, weight * pylops.Identity(B.size)])
    callback = watch and (lambda x: watch(BASIS @ x[: PHOTO.size]))
    step = 1 / (1 + weight**2)
    x, *_ = pylops.fista(both, B, niter=iterations, eps=penalty, alpha=step, tol=0, callback=callback)
    return np.asarray(BASIS @ x[: PHOTO.size])


def fista_curve(weight: float, penalty: float) -> list[float]:
    curve: list[float] = []
    fista(weight, penalty, MOST_ITERATIONS, lambda image: curve.append(psnr(image)))
    return curve


def timed(name: str, solve: Callable[[], Image]) -> list[str]:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        image = solve()
        times.append(time.perf_counter() - start)
    return [name, f"{psnr(image):.1f} dB", f"{min(times):.2f} s"]


def main() -> None:
    curves = {setting: fista_curve(*setting) for setting in product(WEIGHTS, PENALTIES)}
    with Server() as server, ampda.Client(server.url) as client:
        rows = [timed("ampda, converged", partial(ours, client))]
        memory = server.peak_memory()
        for target in TARGETS_DB:
            limit = next(n for n in range(1, 300) if psnr(ours(client, n)) >= target)
            rows.append(timed(f"ampda, max_iter = {limit}", partial(ours, client, limit)))
            reached = [(n, key) for key in curves for n, db in enumerate(curves[key], 1) if db >= target]
            count, (weight, penalty) = min(reached)
            name = f"FISTA, w = {weight}, eps = {penalty}, {count} iterations"
            rows.append(timed(name, partial(fista, weight, penalty, count)))
    print_table(["Solver", "PSNR", "Time, by the client's clock"], rows)
    plain = max(max(curves[1.0, penalty]) for penalty in PENALTIES)
    print(f"\nWith w = 1, FISTA's best within {MOST_ITERATIONS} iterations is {plain:.1f} dB.")
    print(f"The server's peak memory over three solves: {memory / 1e6:.0f} MB.")


if __name__ == "__main__":
    main()
