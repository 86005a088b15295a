"""Tables 1 and 2 of the paper: `benches/run tables [INSTANCES]`."""

import sys
import time
from collections.abc import Iterator

import ampda
import gdfa
import numpy as np
import ours
import reference
from markdown import print_table

# The paper's seconds, iterations, objective and error for AMPDA, and its iterations for GDFA.
PAPER = {
    ("l1_l2", 1): (0.005, 39, 5.057, 0.0277, 32),
    ("l1_l2", 2): (0.049, 49, 7.255, 0.0228, 36),
    ("l1_l2", 3): (0.156, 55, 8.892, 0.0220, 40),
    ("l1_l2", 4): (0.322, 64, 10.332, 0.0211, 45),
    ("l1_sk", 1): (0.005, 31, 1.105, 0.0368, 142),
    ("l1_sk", 2): (0.041, 42, 1.014, 0.0172, 180),
    ("l1_sk", 3): (0.142, 53, 1.019, 0.0198, 246),
    ("l1_sk", 4): (0.363, 75, 1.023, 0.0209, 321),
}
# The baseline is slow, so it gets only the first few instances.
GDFA_INSTANCES = 3


def rows(client: ampda.Client, instances: int) -> Iterator[list[object]]:
    for (model, size), paper in PAPER.items():
        figures, baseline = [], []
        for seed in range(instances):
            p, truth = reference.paper_instance(size, seed, model)
            result = ours.solve(client, p.A, p.b, method="paper", **ours.settings(p))
            error = reference.recovery_error(result.x, truth)
            figures.append((result.timings["solve_s"], result.iterations, result.objective or np.nan, error))
            if seed < GDFA_INSTANCES:
                start = time.perf_counter()
                iterations = gdfa.solve(p)[1]
                baseline.append((time.perf_counter() - start, iterations))
        gdfa_seconds, gdfa_iterations = np.mean(baseline, axis=0)
        means = [*np.mean(figures, axis=0), gdfa_iterations]
        cells = zip(means, paper, (3, 0, 3, 4, 0), strict=True)
        pairs = [f"{mean:.{digits}f} ({theirs:.{digits}f})" for mean, theirs, digits in cells]
        yield [model, size, *pairs, f"{gdfa_seconds:.2f}"]


if __name__ == "__main__":
    header = ["Model", "R", "Seconds", "Iterations", "Objective", "Error", "GDFA-style iterations", "seconds"]
    with ours.service() as connection:
        print_table(header, rows(connection, int(sys.argv[1]) if sys.argv[1:] else 50))
