"""Client for the ampda service: sparse recovery from measurements of which some are grossly wrong.

>>> result = ampda.Client("http://127.0.0.1:8080").solve(A, b)
>>> result.x, result.outliers
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._client import Client
from ._errors import AmpdaError, ApiError, InvalidInputError, JobError, SolverWarning, UnreachableError
from ._job import Job
from ._operators import (
    Operator,
    StoredMatrix,
    adjoint,
    convolution,
    dct,
    diagonal,
    fourier,
    hstack,
    identity,
    product,
    select,
    vstack,
    wavelet,
)
from ._options import Options
from ._records import Intervals, Progress, Result

__all__ = [
    "AmpdaError",
    "ApiError",
    "Client",
    "Intervals",
    "InvalidInputError",
    "Job",
    "JobError",
    "Operator",
    "Options",
    "Progress",
    "Result",
    "SolverWarning",
    "StoredMatrix",
    "UnreachableError",
    "adjoint",
    "convolution",
    "dct",
    "diagonal",
    "fourier",
    "hstack",
    "identity",
    "product",
    "select",
    "vstack",
    "wavelet",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # On first use, since scikit-learn is optional and slow to import.
        if name == "sklearn":
            return import_module(".sklearn", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
