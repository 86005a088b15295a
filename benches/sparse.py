"""How the time of one iteration and the memory grow with the nonzeros of a sparse matrix."""

from collections.abc import Iterator

import ampda
import numpy as np
import scipy.sparse
from markdown import print_table
from server import Server

# Rows, columns and nonzeros in each column: the base, and two ways to ten times its nonzeros.
SHAPES = [(10_000, 50_000, 40), (10_000, 50_000, 400), (100_000, 500_000, 40)]
REPEATS = 3


def instance(rows: int, cols: int, per_column: int) -> tuple[scipy.sparse.csc_array, np.ndarray, np.ndarray]:
    """1% of x is nonzero, and 1% of b is grossly wrong."""
    rng = np.random.default_rng(0)
    count = cols * per_column
    layout = (
        rng.integers(rows, size=count, dtype=np.int32),
        np.arange(0, count + 1, per_column, dtype=np.int32),
    )
    A = scipy.sparse.csc_array((rng.standard_normal(count) / np.sqrt(per_column), *layout), (rows, cols))
    x = rng.standard_normal(cols) * (rng.random(cols) < 0.01)
    b = A @ x + 0.01 * rng.standard_normal(rows)
    b[rng.choice(rows, rows // 100, replace=False)] += 20
    return A, b, x


def measure(rows: int, cols: int, per_column: int) -> tuple[ampda.Result, float, float]:
    """The quickest result, its error, and the rise in the server's peak memory."""
    A, b, x = instance(rows, cols, per_column)
    # The penalty is divided by the norm of x, so this gives every size the same threshold.
    lam = 30 / float(np.linalg.norm(x))
    with Server("--threads", "1") as server, ampda.Client(server.url) as client:
        idle = server.peak_memory()
        results = [client.solve(A, b, lam=lam, mu=rows // 100) for _ in range(REPEATS)]
        best = min(results, key=lambda result: result.timings["solve_s"])
        return best, float(np.linalg.norm(best.x - x) / np.linalg.norm(x)), server.peak_memory() - idle


def table_rows() -> Iterator[list[object]]:
    base: tuple[float, float] | None = None
    for rows, cols, per_column in SHAPES:
        result, error, memory = measure(rows, cols, per_column)
        solve_s = result.timings["solve_s"]
        each_s = solve_s / result.iterations
        base = base or (each_s, memory)
        yield [
            f"{rows:,} x {cols:,}",
            f"{cols * per_column:,}",
            f"{error:.3f}",
            result.iterations,
            f"{solve_s:.2f} s",
            f"{1e3 * each_s:.1f} ms ({each_s / base[0]:.1f}x)",
            f"{memory / 1e6:.0f} MB ({memory / base[1]:.1f}x)",
        ]


if __name__ == "__main__":
    print_table(["Size", "Nonzeros", "Error", "Iterations", "Solve", "One iteration", "Memory"], table_rows())
