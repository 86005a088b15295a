"""Only A and b, on matrices unlike the paper's: `benches/run gallery [accuracy|speed|scaling] [FIRST_SEED]`."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import ampda
import families
import numpy as np
import ours
import reported
import scipy.sparse as sp
from families import FAMILIES, Case, Matrix, Vector, case
from markdown import print_table
from server import Server
from sklearn.linear_model import LassoCV
from timing import SETTLE_S, at_its_best

SHARES_WRONG = (0.0, 0.03, 0.1)
SEEDS = 10
TIMED_SEEDS = 3
# Beyond this many times the oracle's error, an answer is wrong.
WRONG = 5


def judged(client: ampda.Client, cases: list[Case]) -> tuple[Vector, Vector, int, int]:
    """The errors and the oracle's, how many supports are exact, and how many wrong answers have no warning."""
    results = [ours.solve(client, c.A, c.b) for c in cases]
    errors = np.array([c.error(result.x) for c, result in zip(cases, results, strict=True)])
    best = np.array([c.error(c.oracle()) for c in cases])
    exact = sum(
        np.array_equal(r.support, np.flatnonzero(c.truth)) for c, r in zip(cases, results, strict=True)
    )
    silent = sum(ratio > WRONG and not r.warnings for ratio, r in zip(errors / best, results, strict=True))
    return errors, best, exact, silent


def family_rows(client: ampda.Client, seeds: range) -> Iterator[list[object]]:
    for name in FAMILIES:
        figures = [judged(client, [case(name, seed, wrong) for seed in seeds]) for wrong in SHARES_WRONG]
        cells = [f"{errors.sum() / best.sum():.2f} ({exact})" for errors, best, exact, _ in figures]
        yield [name, *cells, sum(figure[3] for figure in figures)]


def shuffled(c: Case, seed: int) -> Case:
    order = np.random.default_rng(seed).permutation(len(c.truth))
    return replace(c, A=c.A[:, order], truth=c.truth[order])


def reported_rows(client: ampda.Client, seeds: range) -> Iterator[list[object]]:
    for make in reported.CASES:
        orders = [make(seed) for seed in seeds], [shuffled(make(seed), seed) for seed in seeds]
        ratios = [errors / best for errors, best, *_ in (judged(client, cases) for cases in orders)]
        yield [make.__name__, *(f"{np.median(ratio):.2f}" for ratio in ratios), f"{np.max(ratios):.1f}"]


def accuracy(first_seed: int) -> None:
    seeds = range(first_seed, first_seed + SEEDS)
    with ours.service() as client:
        header = ["Family", *(f"{share:.0%} wrong" for share in SHARES_WRONG), "Wrong without a warning"]
        print_table(header, family_rows(client, seeds))
        print_table(["Case", "Median", "Columns shuffled", "Worst"], reported_rows(client, seeds))
        twins = [ours.solve(client, c.A, c.b).x for c in map(reported.duplicated_columns, seeds)]
        print(f"\nThe largest entry on duplicated columns is {np.abs(twins).max():.2f}.")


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
                spoilt, clean = case(name, seed, 0.03), case(name, seed, 0.0)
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
    parts = {"accuracy": accuracy, "speed": speed, "scaling": scaling}
    for part in sys.argv[1:2] or parts:
        parts[part](int(sys.argv[2]) if len(sys.argv) > 2 else 9000)
