"""Client for the ampda service: sparse recovery from measurements of which some are grossly wrong.

>>> result = ampda.Client("http://127.0.0.1:8080").solve(A, b)
>>> result.x, result.outliers
"""

from ._client import Client
from ._errors import AmpdaError, ApiError, InvalidInputError, JobError, SolverWarning, UnreachableError
from ._job import Job
from ._operators import Operator, StoredMatrix, convolution, dct, hstack, identity, product, select, wavelet
from ._options import Options
from ._records import Progress, Result

__all__ = [
    "AmpdaError",
    "ApiError",
    "Client",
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
    "convolution",
    "dct",
    "hstack",
    "identity",
    "product",
    "select",
    "wavelet",
]
