"""What can go wrong."""

from collections.abc import Mapping
from typing import Any


class AmpdaError(Exception):
    """The base of this package's errors."""


class UnreachableError(AmpdaError, ConnectionError):
    """The server did not answer, even after retries. A job that it had accepted is still there."""


class ApiError(AmpdaError):
    """The server refused a request. The message is the server's own."""

    def __init__(
        self,
        message: str,
        status: int = 0,
        problem: Mapping[str, Any] | None = None,
        retry_after: float | None = None,
    ) -> None:
        super().__init__(message)
        self.status = status
        """The HTTP status."""
        self.problem = dict(problem or {})
        """The RFC 9457 document. For bad input, its `errors` point at the cause."""
        self.retry_after = retry_after
        """The seconds that the server asked us to wait, if it did."""


class InvalidInputError(ApiError, ValueError):
    """The request cannot be solved as written, or is too large."""


class JobError(AmpdaError):
    """A job ended without a result: it failed, or was cancelled before it started."""


class SolverWarning(UserWarning):
    """Something in a result looks wrong. The message says what to change."""
