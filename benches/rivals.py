"""The solvers that a user would otherwise run, on [A I], so that they can absorb the outliers.

Each has one parameter, as a multiple of what theory suggests from the true noise or sparsity.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import celer
import numpy as np
import scipy.sparse as sp
import skglm
import sklearn.linear_model
import spgl1
from adelie_unpinned import adelie
from numpy.typing import NDArray
from reference import Problem, Vector, paper_instance, recovery_error

NOISE = 0.01
Matrix = NDArray[np.float64]
Rival = Callable[[Matrix, Vector, float], Vector]


def widened(p: Problem) -> Matrix:
    """[A I], in the order that these solvers prefer."""
    return np.asfortranarray(np.hstack([p.A, np.eye(len(p.b))]))


def alpha_for(X: Matrix, factor: float) -> float:
    return float(factor * NOISE * np.sqrt(2 * np.log(X.shape[1])) / len(X))


def penalised(estimator: Callable[..., Any]) -> Rival:
    def solve(X: Matrix, b: Vector, factor: float) -> Vector:
        return np.asarray(estimator(alpha=alpha_for(X, factor), fit_intercept=False).fit(X, b).coef_)

    return solve


def mcp(X: Matrix, b: Vector, factor: float, tol: float = 1e-4) -> Vector:
    # skglm divides the loss by the number of rows, so the usual gamma of 3 is multiplied by it.
    return penalised(partial(skglm.MCPRegression, gamma=3.0 * len(b), tol=tol))(X, b, factor)


def omp(X: Matrix, b: Vector, factor: float) -> Vector:
    nonzeros = round(factor * 45 * len(b) / 365)
    model = sklearn.linear_model.OrthogonalMatchingPursuit(n_nonzero_coefs=nonzeros, fit_intercept=False)
    return np.asarray(model.fit(X, b).coef_)


def adelie_lasso(X: Any, b: Vector, alpha: float, tol: float = 1e-7, threads: int = 1) -> Vector:
    matrix = (adelie.matrix.sparse if sp.issparse(X) else adelie.matrix.dense)(X, n_threads=threads)
    options = {"intercept": False, "progress_bar": False, "early_exit": False, "n_threads": threads}
    path = adelie.grpnet(
        matrix, adelie.glm.gaussian(b), lmda_path=np.array([alpha]), tol=tol, **options
    ).betas
    return np.asarray(path[-1].toarray()[0]) if path.shape[0] else np.zeros(X.shape[1])


def adelie_on(threads: int) -> Rival:
    return lambda X, b, factor: adelie_lasso(X, b, alpha_for(X, factor), threads=threads)


def basis_pursuit(X: Matrix, b: Vector, factor: float) -> Vector:
    return np.asarray(spgl1.spg_bpdn(X, b, factor * NOISE * np.sqrt(len(b)))[0])


THRESHOLDS = (0.25, 0.4, 0.6, 1.0)
RIVALS: dict[str, tuple[Rival, tuple[float, ...]]] = {
    "skglm Lasso": (penalised(skglm.Lasso), THRESHOLDS),
    "skglm MCP": (mcp, THRESHOLDS),
    # The default tolerance is absolute, and at R = 4 it stops well short of the minimum.
    "skglm MCP, tol 1e-6": (partial(mcp, tol=1e-6), THRESHOLDS),
    "celer Lasso": (penalised(celer.Lasso), THRESHOLDS),
    "adelie Lasso": (adelie_on(1), THRESHOLDS),
    "adelie Lasso, 2 threads": (adelie_on(2), THRESHOLDS),
    "scikit-learn Lasso": (penalised(sklearn.linear_model.Lasso), THRESHOLDS),
    "scikit-learn OMP": (omp, (0.95, 1.0, 1.1)),
    "SPGL1": (basis_pursuit, (0.7, 0.85, 1.0)),
}


def best_factors(size: int, seed: int) -> dict[str, float]:
    """For each rival, the factor with the least error on one of the paper's instances."""
    p, truth = paper_instance(size, seed)
    X = widened(p)
    return {
        name: min((recovery_error(solve(X, p.b, f)[: len(truth)], truth), f) for f in factors)[1]
        for name, (solve, factors) in RIVALS.items()
    }
