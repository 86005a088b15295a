"""What a solve reports, on the way and at the end."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import NDArray

from ._arrays import Array, from_json, is_sparse, numeric_array
from ._design import Design, require_columns
from ._names import as_text, distinct, is_pandas
from ._options import Options, keywords_of
from ._summary import listing, number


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


@dataclass(frozen=True, slots=True, eq=False)
class Intervals:
    """A 95% interval for every entry of x. A 0 in x means "not shown to matter", and has one too."""

    lower: Array
    upper: Array
    intercept: tuple[float, float] | None
    names: list[str] | None
    """Where the columns have names: whose each interval is."""

    def __getitem__(self, end: Literal["lower", "upper"]) -> Array:
        """As in the API's JSON."""
        return {"lower": self.lower, "upper": self.upper}[end]


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Result:
    """The answer to one job. The fields are those of the API's result.

    The vectors of a complex problem are complex, and those of a joint job have a row for each frame.
    """

    job_id: str
    x: Array
    support: NDArray[np.intp]
    outliers: NDArray[np.intp]
    """The measurements that were set aside, ascending."""
    outlier_values: Array
    """b - A @ x at the outliers."""
    signal: Array | None
    """basis @ x; two-dimensional if the basis is that of an image."""
    intercept: Any
    """`None` unless one was fitted. Otherwise a number, or an array with one for each joint frame."""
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
    x_model: Array | None
    """When a refit replaced `x`: the model's own solution."""
    residuals: Array = field(default_factory=lambda: np.empty(0))
    """b - A @ x - intercept for every measurement; NaN where one was skipped."""
    noise: float | None = None
    """The standard deviation of the ordinary noise in b: the estimate, or the value given."""
    skipped: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp))
    """The rows that `missing="skip"` left out."""
    coefficients: dict[str, Any] | None = None
    """Where the columns have names: the nonzeros of x, by name."""
    outlier_names: list[str] | None = None
    """Where the rows have names: those of `outliers`."""
    intervals: Intervals | None = None
    """Where they were asked for. If none would be honest, a warning says why."""
    notes: list[str] = field(default_factory=list)
    """Which of a table's columns were encoded, and which were skipped."""
    _design: Design | None = None

    def predict(self, rows: Any) -> Array:
        """The fit at new rows. A DataFrame's columns are matched by name, and an array's by position.

        A row gets NaN if it has a missing number, or a level that `Client.fit` never saw.
        """
        x = self.x if self.signal is None else self.signal.reshape(*self.x.shape[:-1], -1)
        if self._design is not None and is_pandas(rows):
            rows = self._design.matrix(rows)
        elif self.coefficients is not None and self.signal is None and hasattr(rows, "columns"):
            rows = rows.set_axis(distinct(as_text(rows.columns)), axis=1)
            require_columns(rows, self.coefficients)
            rows, x = rows[list(self.coefficients)], x[..., self.support]
        matrix = rows if is_sparse(rows) else numeric_array(rows, "rows", gaps=True)
        if matrix.shape[-1:] != x.shape[-1:]:
            raise ValueError(f"each row must have {x.shape[-1]} values, but the shape is {matrix.shape}")
        return np.asarray(matrix @ x.T + (0 if self.intercept is None else self.intercept)).T

    @property
    def converged(self) -> bool:
        return self.termination == "converged"

    @property
    def parameters(self) -> Options:
        """The keywords that solve this very model again.

        They fix the number of outliers. For frames in which that varies, pass `noise=result.noise` instead.
        """
        return cast(Options, keywords_of(self.model) | {"refit": self.refitted})

    def __repr__(self) -> str:
        columns = list(self.coefficients or (f"x[{j}]" for j in self.support))
        rows = self.outlier_names or [f"b[{i}]" for i in self.outliers]
        ranges = None
        if ends := self.intervals:
            ranges = [f"95% from {number(ends.lower[j])} to {number(ends.upper[j])}" for j in self.support]
        facts = {"lam": self.model["lambda"], "noise": self.noise, "intercept": self.intercept}
        model = ", ".join(f"{name} {number(value)}" for name, value in facts.items() if value is not None)
        lines = [
            f"<ampda.Result {self.termination} after {self.iterations} iterations: "
            f"{len(self.support)} of {self.x.shape[-1]} nonzero, {len(self.outliers)} outliers>",
            f"model: {self.model['type']}, {model}",
            *listing("coefficients", columns, self.x[..., self.support], ranges),
            *listing("outliers, with their residuals", rows, self.outlier_values),
            *([f"skipped rows: {len(self.skipped)}"] if len(self.skipped) else []),
            *(f"note: {note}" for note in self.notes),
            *(f"warning: {warning['message']}" for warning in self.warnings),
        ]
        return "\n".join(lines)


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
    signal, x_model, intercept, named = map(document.get, ("signal", "x_model", "intercept", "coefficients"))
    x = from_json(document["x"])
    signal_shape = (*x.shape[:-1], *(document.get("signal_shape") or [-1]))
    return Result(
        job_id=job_id,
        x=x,
        support=np.array(document["support"], dtype=np.intp),
        outliers=np.array(document["outliers"], dtype=np.intp),
        outlier_values=from_json(document["outlier_values"]),
        signal=None if signal is None else from_json(signal).reshape(signal_shape),
        intercept=None if intercept is None else _entry(intercept),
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
        x_model=None if x_model is None else from_json(x_model),
        residuals=from_json(document.get("residuals", [])),
        noise=document.get("noise"),
        skipped=np.array(document.get("skipped") or [], dtype=np.intp),
        coefficients=None if named is None else {name: _entry(value) for name, value in named.items()},
        outlier_names=document.get("outlier_names"),
        intervals=_intervals(document["intervals"]) if document.get("intervals") else None,
        notes=document.get("notes") or [],
    )


def _intervals(document: Mapping[str, Any]) -> Intervals:
    ends = document.get("intercept")
    lower, upper = from_json(document["lower"]), from_json(document["upper"])
    return Intervals(lower, upper, (ends[0], ends[1]) if ends else None, document.get("names"))


def _number(value: float | None) -> float:
    """JSON has only null for a number that is not finite."""
    return np.nan if value is None else value


def _entry(value: Any) -> Any:
    """One entry of x: a number, or an array across joint frames."""
    array = from_json(value)
    return array if array.ndim else array.item()
