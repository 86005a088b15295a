"""Spikes from oversampled cosines, against L1 by linear programming: `benches/run coherent`."""

from collections.abc import Iterator

import ampda
import numpy as np
import ours
import scipy.optimize
from markdown import print_table
from numpy.typing import NDArray
from reference import Vector, recovery_error

ROWS, COLS, TRIALS = 64, 1024, 10


def instance(oversampling: int, spikes: int, seed: int) -> tuple[NDArray[np.float64], Vector]:
    """A, and spikes that are at least 2F apart, the largest 1."""
    rng = np.random.default_rng([seed, oversampling, spikes])
    A = np.cos(2 * np.pi * np.outer(rng.random(ROWS), np.arange(COLS)) / oversampling) / 8
    margins = np.arange(spikes) * (2 * oversampling - 1)
    truth = np.zeros(COLS)
    places = np.sort(rng.choice(COLS - margins[-1], spikes, replace=False)) + margins
    truth[places] = rng.standard_normal(spikes)
    return A, truth / np.abs(truth).max()


def linear_program(A: NDArray[np.float64], b: Vector) -> Vector:
    parts = scipy.optimize.linprog(np.ones(2 * COLS), A_eq=np.hstack([A, -A]), b_eq=b, bounds=(0, 1)).x
    return np.zeros(COLS) if parts is None else np.asarray(parts[:COLS] - parts[COLS:])


def rows(client: ampda.Client) -> Iterator[list[object]]:
    for oversampling in (5, 10):
        cases = [instance(oversampling, s, 5000 + seed) for s in range(6, 17, 2) for seed in range(TRIALS)]
        results = [ours.solve(client, A, A @ x, lam=1e6, mu=0, bounds=(-1, 1)) for A, x in cases]
        found = sum(recovery_error(r.x, x) < 1e-2 for r, (_, x) in zip(results, cases, strict=True))
        by_program = sum(recovery_error(linear_program(A, A @ x), x) < 1e-2 for A, x in cases)
        slowest = max(result.timings["solve_s"] for result in results)
        yield [oversampling, len(cases), found, by_program, f"{slowest:.2f}"]


if __name__ == "__main__":
    with ours.service() as connection:
        print_table(["F", "Signals", "ampda recovers", "L1 recovers", "Slowest solve, s"], rows(connection))
