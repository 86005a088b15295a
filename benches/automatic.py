"""Only A and b, on the paper's instances in random units, against LassoCV: `benches/run automatic`."""

import time
import warnings
from collections.abc import Iterator

import ampda
import numpy as np
import ours
from markdown import print_table
from reference import Problem, Vector, paper_instance, recovery_error
from rivals import widened
from sklearn.linear_model import LassoCV

# For each R: the instances, and how many of them the slower LassoCV gets.
INSTANCES = {1: (40, 6), 2: (12, 0), 4: (3, 2)}
FIRST_SEED = 5000


def oracle(p: Problem, truth: Vector) -> Vector:
    """Least squares on the true support, without the true outliers."""
    clean, support = np.abs(p.b - p.A @ truth) < 1, truth != 0
    x = np.zeros_like(truth)
    x[support] = np.linalg.lstsq(p.A[clean][:, support], p.b[clean])[0]
    return x


def lasso_cv(p: Problem, truth: Vector) -> tuple[float, float]:
    X = widened(p)
    start = time.perf_counter()
    x = LassoCV(fit_intercept=False, n_jobs=-1).fit(X, p.b).coef_[: len(truth)]
    return time.perf_counter() - start, recovery_error(x, truth)


def rows(client: ampda.Client) -> Iterator[list[object]]:
    for size, (count, with_rival) in INSTANCES.items():
        figures = []
        rival: list[tuple[float, float]] = []
        for seed in range(FIRST_SEED, FIRST_SEED + count):
            p, truth = paper_instance(size, seed)
            of_a, of_b = 10 ** np.random.default_rng(seed).uniform(-8, 8, 2)
            result = ours.solve(client, of_a * p.A, of_b * p.b)
            errors = [recovery_error(x, truth) for x in (result.x * of_a / of_b, oracle(p, truth))]
            figures.append((result.timings["solve_s"], *errors))
            if len(rival) < with_rival:
                rival.append(lasso_cv(p, truth))
        seconds, error, best = np.mean(figures, axis=0)
        theirs = ["{:.2f} | {:.4f}".format(*np.mean(rival, axis=0)) if rival else " | "]
        yield [size, count, f"{seconds:.2f}", f"{error:.4f}", f"{error / best:.2f}x", *theirs]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header = ["R", "Instances", "Seconds", "Error", "Against the oracle", "LassoCV seconds", "LassoCV error"]
    with ours.service() as connection:
        print_table(header, rows(connection))
