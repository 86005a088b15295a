"""What a solve reports, on the way and at the end."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._options import Options


@dataclass(frozen=True, slots=True)
class Progress:
    """The state after one iteration."""

    iteration: int
    objective: float
    relative_step: float
    step_size: float
    nonzeros: int
    lam: float
    elapsed_s: float
    tuning: bool
    """Whether this iteration belongs to the choice of parameters."""
    attempt: int
    """Rises when the job restarts on another worker, and `iteration` starts again."""


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Result:
    """The answer to one job. The fields are those of the API's result."""

    job_id: str
    x: NDArray[np.float64]
    support: NDArray[np.intp]
    outliers: NDArray[np.intp]
    """The measurements that were set aside, ascending."""
    outlier_values: NDArray[np.float64]
    """b - A @ x at the outliers."""
    signal: NDArray[np.float64] | None
    """basis @ x; two-dimensional if the basis is that of an image."""
    intercept: float | None
    objective: float | None
    ratio: float | None
    residual_norm: float
    stationarity: float
    termination: str
    iterations: int
    passes: int
    """Products with the whole of A or its transpose."""
    timings: dict[str, float]
    model: dict[str, Any]
    """The parameters used, chosen ones included."""
    warnings: list[dict[str, str]]
    tuning: list[dict[str, Any]]
    refitted: bool
    x_model: NDArray[np.float64] | None
    """When a refit replaced `x`: the model's own solution."""

    @property
    def converged(self) -> bool:
        return self.termination == "converged"

    @property
    def parameters(self) -> Options:
        """The keywords that fit this model to more frames without tuning again."""
        return Options(
            model=self.model["type"],
            lam=self.model["lambda"],
            mu=self.model["mu"],
            k=self.model.get("k"),
            intercept=self.model.get("intercept"),
            standardize=self.model.get("standardize"),
            refit=self.refitted,
        )

    def __repr__(self) -> str:
        return (
            f"<ampda.Result {self.termination} after {self.iterations} iterations: "
            f"{len(self.support)} of {len(self.x)} nonzero, {len(self.outliers)} outliers>"
        )


def read_progress(document: Mapping[str, Any], attempt: int) -> Progress:
    return Progress(
        iteration=document["iteration"],
        objective=_number(document["objective"]),
        relative_step=_number(document["relative_step"]),
        step_size=_number(document["step_size"]),
        nonzeros=document["nonzeros"],
        lam=_number(document["lambda"]),
        elapsed_s=document["elapsed_s"],
        tuning=document["tuning"],
        attempt=attempt,
    )


def read_result(job_id: str, document: Mapping[str, Any]) -> Result:
    signal, x_model = document.get("signal"), document.get("x_model")
    return Result(
        job_id=job_id,
        x=_floats(document["x"]),
        support=np.array(document["support"], dtype=np.intp),
        outliers=np.array(document["outliers"], dtype=np.intp),
        outlier_values=_floats(document["outlier_values"]),
        signal=None if signal is None else _floats(signal).reshape(document.get("signal_shape") or -1),
        intercept=document.get("intercept"),
        objective=document["objective"],
        ratio=document["ratio"],
        residual_norm=_number(document["residual_norm"]),
        stationarity=_number(document["stationarity"]),
        termination=document["termination"],
        iterations=document["iterations"],
        passes=document["passes"],
        timings=document["timings"],
        model=document["model"],
        warnings=document["warnings"],
        tuning=document.get("tuning") or [],
        refitted=bool(document.get("refitted")),
        x_model=None if x_model is None else _floats(x_model),
    )


def _number(value: float | None) -> float:
    """JSON has only null for a number that is not finite."""
    return np.nan if value is None else value


def _floats(values: list[float]) -> NDArray[np.float64]:
    return np.array(values, dtype=np.float64)
