"""Time and recovery error on the paper's instances, ours and the peers', in one run.

    benches/run peers [FIRST_SEED]

Each peer's parameter is the one with the least error on another instance, whose runs also warm it up.
Times are medians, errors are means, and the solvers take turns on each instance.
"""

import sys
import time
import warnings
from collections import defaultdict
from functools import partial
from pathlib import Path

import ampda
import gdfa
import numpy as np
import ours
import reference
from markdown import print_table
from reference import Vector, paper_instance, recovery_error
from rivals import RIVALS, best_factors, widened
from server import Server
from timing import SETTLE_S, at_its_best, timed

INSTANCES = {1: 20, 4: 5}
MODELS = ("l1_l2", "l1_sk")


class Figures:
    """All that was measured at one size."""

    def __init__(self) -> None:
        self.seconds: dict[str, list[float]] = defaultdict(list)
        self.errors: dict[str, list[float]] = defaultdict(list)
        self.results: dict[str, list[ampda.Result]] = defaultdict(list)

    def add(self, name: str, seconds: float, x: Vector, truth: Vector) -> None:
        self.seconds[name].append(seconds)
        self.errors[name].append(recovery_error(x[: len(truth)], truth))

    def time(self, name: str) -> float:
        return float(np.median(self.seconds[name]))

    def measure_model(self, client: ampda.Client, model: str, size: int, seed: int) -> None:
        p, truth = paper_instance(size, seed, model)
        time.sleep(SETTLE_S)
        for method, extra in (("accelerated", {}), ("accelerated, refit", {"refit": True}), ("paper", {})):
            result = ours.solve(client, p.A, p.b, method=method.split(",")[0], **extra, **ours.settings(p))
            self.add(f"ampda {model} {method}", result.timings["solve_s"], result.x, truth)
            self.results[f"{model} {method}"].append(result)
        stored = client.upload(p.A)
        again = [client.submit(stored, p.b, **ours.settings(p)).result() for _ in range(2)][1]
        client.delete_matrix(stored)
        self.add(f"ampda {model} accelerated, A used before", again.timings["solve_s"], again.x, truth)
        self.add(f"NumPy reference {model}", *at_its_best(lambda: reference.solve(p)[0]), truth)
        self.add(f"GDFA-style {model}", *timed(lambda: gdfa.solve(p)[0]), truth)
        self.seconds["pass"].append(min(timed(lambda: p.A.T @ p.b)[0] for _ in range(5)))

    def measure_rivals(self, factors: dict[str, float], size: int, seed: int) -> None:
        p, truth = paper_instance(size, seed)
        X = widened(p)
        for name, (solve, _) in RIVALS.items():
            self.add(name, *at_its_best(partial(solve, X, p.b, factors[name])), truth)

    def summary(self, model: str) -> list[str]:
        fast, paper = self.results[f"{model} accelerated"], self.results[f"{model} paper"]
        seconds, numpy = self.time(f"ampda {model} accelerated"), self.time(f"NumPy reference {model}")
        excess = max(
            (a.objective or np.nan) / (b.objective or np.nan) - 1 for a, b in zip(fast, paper, strict=True)
        )
        return [
            f"{numpy / seconds:.1f}x",
            f"{min(map(self.time, RIVALS)) / seconds:.1f}x",
            f"{numpy / self.time(f'ampda {model} paper'):.1f}x",
            f"{np.mean([result.passes for result in fast]):.1f}",
            f"{seconds / self.time('pass'):.1f}",
            f"{100 * excess:+.3f}%",
            f"{max(result.stationarity for result in fast):.1e}",
        ]


def further_memory(size: int, seed: int) -> float:
    """How far a new server's memory rises during its first solve, as a share of A."""
    p, _ = paper_instance(size, seed)
    with Server() as server, ampda.Client(server.url) as client:
        client.submit(np.eye(2), [1, 2], lam=1, mu=0).result()
        stored = client.upload(p.A)
        time.sleep(0.5)
        Path(f"/proc/{server.process.pid}/clear_refs").write_text("5")
        before = server.peak_memory()
        client.submit(stored, p.b, **ours.settings(p)).result()
        return float((server.peak_memory() - before) / p.A.nbytes)


def main(first_seed: int) -> None:
    warnings.simplefilter("ignore")
    figures = {size: Figures() for size in INSTANCES}
    with ours.service() as client:
        for size, count in INSTANCES.items():
            factors = best_factors(size, first_seed + count)
            for seed in range(first_seed, first_seed + count):
                for model in MODELS:
                    figures[size].measure_model(client, model, size, seed)
                figures[size].measure_rivals(factors, size, seed)

    def cells(name: str, at: Figures) -> tuple[str, str]:
        return f"{1e3 * at.time(name):.2f}", f"{np.mean(at.errors[name]):.4f}"

    header = ["Solver", *(f"R = {size}: {what}" for size in figures for what in ("ms", "error"))]
    print_table(
        header,
        ([name, *(c for at in figures.values() for c in cells(name, at))] for name in figures[1].errors),
    )
    header = ["Model", "R", "Against NumPy", "Against the fastest peer", "Paper method against NumPy"]
    header += [
        "Passes",
        "Time in bare passes",
        "Worst objective against the paper method",
        "Worst stationarity",
    ]
    print_table(
        header, ([model, size, *at.summary(model)] for model in MODELS for size, at in figures.items())
    )
    print_table(
        ["R", "Further memory, as a share of A"],
        ([size, f"{further_memory(size, first_seed):.2f}"] for size in figures),
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 5000)
