"""What the service adds to a solve, by the client's clock.

    benches/run service [inline] [stored]

Each figure is a median, and is set against a baseline that was measured in turns with it.
"""

from __future__ import annotations

import http.client
import io
import statistics
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson
import reference
from markdown import print_table
from numpy.typing import NDArray
from server import Server
from timing import timed

MB = 1e6
SEED = 2024

Row = tuple[str, str, str, str]


class Connection:
    """One kept-alive connection. The standard library's client adds less to a round trip than any other."""

    def __init__(self, server: Server) -> None:
        self._http = http.client.HTTPConnection("127.0.0.1", server.port)

    def send(self, method: str, path: str, body: bytes | None = None) -> bytes:
        self._http.request(method, path, body, {"Prefer": "wait=600"})
        reply = self._http.getresponse()
        content = reply.read()
        if reply.status not in (200, 201):
            raise RuntimeError(f"{method} {path}: {reply.status} {content!r}")
        return content

    def store(self, matrix: NDArray[np.float64]) -> dict[str, str]:
        file = io.BytesIO()
        np.save(file, matrix)
        return {
            "type": "stored",
            "id": orjson.loads(self.send("POST", "/v1/matrices", file.getvalue()))["id"],
        }


def request(problem: reference.Problem, a: object, b: NDArray[np.float64]) -> bytes:
    bounds = {"lower": problem.lower, "upper": problem.upper}
    job = {"A": a, "b": b, "bounds": bounds, "model": {"lambda": problem.lam, "mu": problem.mu}}
    return orjson.dumps(job, option=orjson.OPT_SERIALIZE_NUMPY)


def frames(
    problem: reference.Problem, size: int, count: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Measurements of `count` new signals through the same matrix, drawn as the paper's are, and the signals."""
    rng = np.random.default_rng(SEED)
    rows, cols = problem.A.shape
    signals, errors = np.zeros((count, cols)), 0.01 * rng.standard_normal((count, rows))
    for signal, error in zip(signals, errors, strict=True):
        signal[rng.choice(cols, 40 * size, replace=False)] = rng.standard_normal(40 * size)
        error[rng.choice(rows, 5 * size, replace=False)] += rng.choice([-2, 2], 5 * size)
    return signals @ problem.A.T + errors, signals


def checked_result(reply: bytes, truth: NDArray[np.float64]) -> dict[str, Any]:
    result: dict[str, Any] = orjson.loads(reply)["result"]
    if result["termination"] != "converged" or reference.recovery_error(np.array(result["x"]), truth) > 0.1:
        raise RuntimeError(f"a wrong answer, which ended as {result['termination']}")
    return result


def row(what: str, ours: str, baseline: str, ratio: float) -> Row:
    return what, ours, baseline, f"{ratio:.2f}x"


def inline() -> Iterator[Row]:
    problem, truth = reference.paper_instance(4, SEED)
    body = request(problem, problem.A, problem.b)
    ours, parses, peaks = [], [], []
    for _ in range(5):
        parses.append(timed(orjson.loads, body)[0])
        with Server() as server:
            seconds, reply = timed(Connection(server).send, "POST", "/v1/jobs", body)
            peaks.append(server.peak_memory())
        checked_result(reply, truth)
        ours.append(seconds)
    job, parse = statistics.median(ours), statistics.median(parses)
    what = f"R = 4 as {len(body) / MB:.0f} MB of JSON, to the result"
    yield row(what, f"{job:.3f} s", f"{parse:.3f} s for orjson to parse it", job / parse)
    peak, allowed = max(peaks) / MB, (len(body) + 2.5 * problem.A.nbytes) / MB
    baseline = f"{allowed:.0f} MB, the body and 2.5x the matrix"
    yield row("The server's peak memory for it", f"{peak:.0f} MB", baseline, peak / allowed)


def stored() -> Iterator[Row]:
    problem, _ = reference.paper_instance(4, SEED)
    trips, solves = [], []
    with Server() as server:
        connection = Connection(server)
        matrix = connection.store(problem.A)
        for b, truth in zip(*frames(problem, 4, 200), strict=True):
            seconds, reply = timed(connection.send, "POST", "/v1/jobs", request(problem, matrix, b))
            trips.append(seconds)
            solves.append(checked_result(reply, truth)["timings"]["solve_s"])
    trip, solve = statistics.median(trips), statistics.median(solves)
    what = "R = 4 on a stored matrix, with `Prefer: wait`"
    yield row(what, f"{trip * 1e3:.1f} ms", f"{solve * 1e3:.1f} ms of `solve_s`", trip / solve)


def main() -> None:
    benchmarks = {benchmark.__name__: benchmark for benchmark in (inline, stored)}
    if unknown := set(sys.argv[1:]) - set(benchmarks):
        sys.exit(f"there is no benchmark {unknown.pop()!r}; there are: {', '.join(benchmarks)}")
    rows = (row for name in sys.argv[1:] or benchmarks for row in benchmarks[name]())
    print_table(["Case", "ampda", "Baseline", "Ratio"], rows)


if __name__ == "__main__":
    main()
