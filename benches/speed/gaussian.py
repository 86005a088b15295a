"""The paper's Gaussian instances: one large solve on a new matrix, and a batch of small ones."""

import io
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import orjson
import reference
from rivals import RIVALS, best_factors, widened
from server import Server
from service import Connection, frames, request
from timing import SETTLE_S, at_its_best, quickest, timed

from .rows import Row, median_row, our_solve

LARGE, SMALL = 4, 1
FRAMES, FRAMES_FOR_NUMPY = 2_000, 30


def one_solve(server: Server, factors: dict[str, float], seed: int) -> list[Row]:
    p, _ = reference.paper_instance(LARGE, seed)
    given = {"model": {"lambda": p.lam, "mu": p.mu}, "bounds": {"lower": p.lower, "upper": p.upper}}
    fast, paper = (
        our_solve(server, p.A, p.b, solver={"method": m}, **given) for m in ("accelerated", "paper")
    )
    numpy, X = at_its_best(lambda: reference.solve(p))[0], widened(p)
    peer = min((at_its_best(partial(RIVALS[name][0], X, p.b, f))[0], name) for name, f in factors.items())
    one_pass, work = quickest(lambda: p.A.T @ p.b), "The paper's 1,460 x 5,120"
    return [
        Row(f"{work}, against its algorithm", fast.seconds, "NumPy", numpy, "one Aᵀr", one_pass),
        Row(f"{work}, against the peers", fast.seconds, peer[1], peer[0], "one Aᵀr", one_pass),
        Row(
            f"{work}, by `method: paper`",
            paper.seconds,
            "NumPy",
            numpy,
            "one Aᵀr an iteration",
            paper.iterations * one_pass,
        ),
    ]


def rows(server: Server, seeds: range) -> Iterator[Row]:
    factors = best_factors(LARGE, seeds.stop)
    for same_work in zip(*(one_solve(server, factors, seed) for seed in seeds), strict=True):
        yield median_row(list(same_work))


def one_batch(server: Server, seed: int) -> Row:
    p, _ = reference.paper_instance(SMALL, seed)
    measurements, signals = frames(p, SMALL, FRAMES)
    connection = Connection(server)
    body = request(p, connection.store(p.A), measurements)

    def solve_and_fetch() -> reference.Vector:
        batch_id = orjson.loads(connection.send("POST", "/v1/batches", body))["id"]
        reply = connection.send("GET", f"/v1/batches/{batch_id}/results?format=npy")
        return np.asarray(np.load(io.BytesIO(reply)))

    time.sleep(SETTLE_S)
    seconds, x = timed(solve_and_fetch)
    if not np.median(np.linalg.norm(x - signals, axis=1) / np.linalg.norm(signals, axis=1)) < 0.1:
        raise RuntimeError("the batch's answers are wrong")
    # The server tidies up within a second of a batch, which should not be charged to NumPy.
    time.sleep(1.5)
    sample = [replace(p, b=b) for b in measurements[:FRAMES_FOR_NUMPY]]
    numpy = at_its_best(lambda: [reference.solve(frame) for frame in sample])[0] * FRAMES / FRAMES_FOR_NUMPY
    work = f"{FRAMES:,} frames through the paper's 365 x 1,280, sent, stored durably and fetched"
    return Row(work, seconds, "NumPy", numpy, "one Aᵀr a frame", FRAMES * quickest(lambda: p.A.T @ p.b))


def batch_rows(server: Server, seeds: range) -> Iterator[Row]:
    yield median_row([one_batch(server, seed) for seed in seeds])
