"""The Lasso against celer, skglm, scikit-learn and adelie, all to the same objective."""

from collections.abc import Callable, Iterator
from functools import partial

import ampda
import celer
import numpy as np
import scipy.sparse as sp
import skglm
import sklearn.linear_model
from reference import Vector
from rivals import adelie_lasso
from server import Server
from timing import at_its_best, quickest, timed

from .matrices import DECAY, DECAY_NAME, KINDS, SAMPLES, Matrix, problem
from .rows import Row, median_row, our_solve

SHARES_OF_LARGEST_ALPHA = (0.1, 0.01)
SAME_OBJECTIVE = 1e-6
TOLERANCES = [10.0**-digits for digits in range(2, 15)]
# A peer that is already this many times slower than another is not tried at tighter tolerances.
HOPELESS = 3

# From A, b, alpha and a tolerance.
Peer = Callable[[Matrix, Vector, float, float], Vector]


def estimator(kind: type, **options: object) -> Peer:
    def solve(A: Matrix, b: Vector, alpha: float, tol: float) -> Vector:
        return np.asarray(kind(alpha=alpha, tol=tol, fit_intercept=False, **options).fit(A, b).coef_)

    return solve


def peers(A: Matrix) -> dict[str, Peer]:
    scikit_learn = partial(estimator, sklearn.linear_model.Lasso, copy_X=False)
    is_tall = A.shape[0] > A.shape[1] and not sp.issparse(A)
    return {
        "skglm": estimator(skglm.Lasso),
        "celer": estimator(celer.Lasso),
        "adelie": partial(adelie_lasso, threads=1),
        "adelie on 2 threads": partial(adelie_lasso, threads=2),
        **({"scikit-learn with a Gram matrix": scikit_learn(precompute=True)} if is_tall else {}),
        "scikit-learn": scikit_learn(),
    }


def objective(A: Matrix, b: Vector, alpha: float, x: Vector) -> float:
    return float(np.mean((A @ x - b) ** 2) / 2 + alpha * np.abs(x).sum())


def fastest_peer(A: Matrix, b: Vector, alpha: float, reached: float) -> tuple[float, str]:
    """Each gets the loosest tolerance at which it comes as low as we have `reached`."""
    best = (np.inf, "none")
    for name, peer in peers(A).items():
        for tol in TOLERANCES:
            solve = partial(peer, A, b, alpha, tol)
            seconds, x = timed(solve)
            excess = objective(A, b, alpha, x) / reached - 1
            if excess < -SAME_OBJECTIVE:
                raise RuntimeError(f"{name} found an objective {-excess:.1e} under ours")
            if seconds > HOPELESS * best[0]:
                break
            if excess <= SAME_OBJECTIVE:
                best = min(best, (min(seconds, at_its_best(solve)[0]), name))
                break
    return best


def measure(server: Server, name: str, share: float, seed: int) -> list[Row]:
    A, b = problem(name, seed)
    threshold = share * np.abs(A.T @ b).max()
    alpha, model = threshold / len(b), {"type": "l1", "lambda": 1 / threshold, "mu": 0}
    results = {name: our_solve(server, A, b, model=model)}
    if name == DECAY_NAME:
        results["the same as a `convolution`"] = our_solve(
            server, ampda.convolution(SAMPLES, DECAY), b, model=model
        )
    reached = max(objective(A, b, alpha, result.x) for result in results.values())
    (rival_seconds, rival), limit = fastest_peer(A, b, alpha, reached), quickest(lambda: A.T @ b)
    return [
        Row(f"Lasso at {share}: {work}", result.seconds, rival, rival_seconds, "one Aᵀr", limit)
        for work, result in results.items()
    ]


def rows(server: Server, seeds: range) -> Iterator[Row]:
    for name in KINDS:
        # Compiles what skglm needs for this kind of matrix.
        A, b = problem(name, seeds.stop)
        for peer in peers(A).values():
            peer(A, b, np.abs(A.T @ b).max() / len(b) / 2, 1e-2)
        for share in SHARES_OF_LARGEST_ALPHA:
            for same_work in zip(*(measure(server, name, share, seed) for seed in seeds), strict=True):
                yield median_row(list(same_work))
