"""Jobs whose results can be told apart, and checked without the solver."""

from __future__ import annotations

import io
from dataclasses import dataclass

import numpy as np
import reference
from numpy.typing import NDArray
from service import request

from faults.client import Client, Json, require

Array = NDArray[np.float64]

# The service keeps a small matrix in its database, and a large one in a file.
SMALL, LARGE = (20, 40), (100, 200)
OUTLIERS = 2
# With this, only a limit or a cancellation ends a job.
ENDLESS = {"tol": 0, "max_iter": 10**9}


@dataclass
class Work:
    """`b` is one vector, or a batch's."""

    a: Array
    b: Array

    @classmethod
    def through(cls, a: Array, rng: np.random.Generator, frames: int | None = None) -> Work:
        rows, cols = a.shape
        x, b = np.zeros((frames or 1, cols)), 0.01 * rng.standard_normal((frames or 1, rows))
        for signal, errors in zip(x, b, strict=True):
            signal[rng.choice(cols, 3, replace=False)] = 1 + rng.random(3)
            errors[rng.choice(rows, OUTLIERS, replace=False)] += 5
        b += np.einsum("fc,rc->fr", x, a)
        return cls(a, b if frames else b[0])

    @property
    def route(self) -> str:
        return "/v1/batches" if self.b.ndim == 2 else "/v1/jobs"

    def request(self, **fields: object) -> Json:
        return {"A": self.a, "b": self.b, "model": {"lambda": 5, "mu": OUTLIERS}, **fields}

    def check(self, result: Json, frame: int | None = None) -> None:
        """Requires that `result` was worked out from this very A and b."""
        residual = np.atleast_2d(self.b)[frame or 0] - self.a @ np.array(result["x"])
        norm = np.linalg.norm(np.delete(residual, result["outliers"]))
        require(
            np.isclose(norm, result["residual_norm"], rtol=1e-6), "a result does not fit its job's A and b"
        )


def matrix(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    return np.asarray(rng.standard_normal(shape) / np.sqrt(shape[0]))


def npy(a: Array) -> bytes:
    file = io.BytesIO()
    np.save(file, a)
    return file.getvalue()


def store(client: Client, a: Array) -> Json:
    """Returns what stands for `a` in a job."""
    return {"type": "stored", "id": client.post("/v1/matrices", npy(a))["id"]}


def paper_job(size: int, seed: int) -> tuple[bytes, Array]:
    """The paper's experiment as Python's `json` spaces it, which is 166 MB at size 4, and its true x."""
    problem, truth = reference.paper_instance(size, seed)
    return request(problem, problem.A, problem.b).replace(b",", b", "), truth


def endless_job(rng: np.random.Generator, **solver: object) -> Json:
    return Work.through(matrix(rng, LARGE), rng).request(solver={**ENDLESS, **solver})
