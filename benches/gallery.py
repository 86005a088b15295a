"""How long choosing the parameters takes: `benches/run gallery [speed|scaling] [FIRST_SEED]`."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import ampda
import numpy as np
import ours
import scipy.sparse as sp
from markdown import print_table
from scorecard import families
from scorecard.families import FAMILIES, Matrix, Vector, instance
from server import Server
from sklearn.linear_model import LassoCV
from timing import SETTLE_S, at_its_best

TIMED_SEEDS = 3


def lasso_cv(A: Matrix, b: Vector) -> Vector:
    return np.asarray(LassoCV(alphas=30, fit_intercept=False).fit(A, b).coef_)


def best_subset(A: Matrix, b: Vector) -> Vector:
    import abess

    return np.asarray(abess.LinearRegression(fit_intercept=False).fit(A, b).coef_)


def adelie_cv(A: Matrix, b: Vector) -> Vector:
    from adelie_unpinned import adelie

    X = adelie.matrix.sparse(A) if sp.issparse(A) else A
    options = {"intercept": False, "progress_bar": False}
    folds = adelie.cv_grpnet(X, adelie.glm.gaussian(b), lmda_path_size=30, min_ratio=1e-3, seed=0, **options)
    return np.asarray(folds.fit(X, adelie.glm.gaussian(b), **options).betas[-1].toarray()[0])


PEERS: dict[str, Callable[[Matrix, Vector], Vector]] = {
    "LassoCV": lasso_cv,
    "abess": best_subset,
    "adelie": adelie_cv,
}


def as_peers_like(A: Matrix) -> Matrix:
    if not sp.issparse(A):
        return np.asfortranarray(A)
    return sp.csc_matrix((A.data, A.indices.astype(np.int32), A.indptr.astype(np.int32)), shape=A.shape)


def speed(first_seed: int) -> None:
    """The peers get the same problem without its outliers."""
    speedups = []

    def rows(client: ampda.Client) -> Iterator[list[object]]:
        for name in FAMILIES:
            runs = []
            for seed in range(first_seed, first_seed + TIMED_SEEDS):
                spoilt, clean = instance(name, seed, 0.03), instance(name, seed, 0.0)
                time.sleep(SETTLE_S)
                result = ours.solve(client, spoilt.A, spoilt.b)
                run = [(result.timings["solve_s"], spoilt.error(result.x) / spoilt.error(spoilt.oracle()))]
                for peer in PEERS.values():
                    seconds, x = at_its_best(partial(peer, as_peers_like(clean.A), clean.b))
                    run.append((seconds, clean.error(x) / clean.error(clean.oracle())))
                runs.append(run)
            medians = np.median(runs, axis=0)
            speedups.append(medians[1, 0] / medians[0, 0])
            yield [
                name,
                *(f"{1e3 * seconds:,.1f} ({error:.1f})" for seconds, error in medians),
                f"{speedups[-1]:.1f}x",
            ]

    with ours.service() as connection:
        print_table(["Family", "ampda", *PEERS, "Speed against LassoCV"], rows(connection))
    print(f"\nThe geometric mean is {np.exp(np.mean(np.log(speedups))):.1f}x.")


def scaled_up(
    kind: str, size: int, rng: np.random.Generator
) -> tuple[Matrix | ampda.Operator, Vector, Vector]:
    """A, the truth, and A times it."""
    if kind == "tall":
        A, truth = families.correlated(rng, size, 100, 0.8), families.spikes(rng, 100, 20)
        return A, truth, A @ truth
    kernel, truth = families.ricker(), families.spikes(rng, size, size // 50, 10)
    form = families.convolution(kernel, size) if kind == "seismic" else ampda.convolution(size, kernel)
    return form, truth, np.convolve(truth, kernel)


def scaling(seed: int) -> None:
    def rows() -> Iterator[list[object]]:
        for kind in ("tall", "seismic", "seismic, as an operator"):
            figures = []
            for size in (10_000, 100_000):
                rng = np.random.default_rng(seed)
                A, truth, clean = scaled_up(kind, size, rng)
                b = families.spoilt(rng, clean, truth, 0.03)[0]
                with Server() as server, ampda.Client(server.url) as client:
                    idle = server.peak_memory()
                    results = [client.solve(A, b) for _ in range(TIMED_SEEDS)]
                    figures.append((min(r.timings["solve_s"] for r in results), server.peak_memory() - idle))
                missed = len(np.setxor1d(results[0].support, np.flatnonzero(truth)))
            (short, small), (long, large) = figures
            times = f"{short:.2f} s, {long:.2f} s ({long / short:.1f}x)"
            yield [kind, times, f"{small / 1e6:.0f} MB, {large / 1e6:.0f} MB ({large / small:.1f}x)", missed]

    print_table(["Family", "Time at 10,000 and 100,000 rows", "Memory", "Entries missed or false"], rows())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"speed": speed, "scaling": scaling}
    for part in sys.argv[1:2] or parts:
        parts[part](int(sys.argv[2]) if len(sys.argv) > 2 else 9000)
