"""Keywords, turned into the fields of a job request."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import real_array, vector
from ._operators import Matrix


class Options(TypedDict, total=False):
    """The keywords of `solve`, `submit` and `solve_many`. `None` is the same as leaving one out."""

    model: Literal["l1_l2", "l1_sk", "l1"] | None
    lam: float | Literal["auto"] | None
    """The weight of the squared residual. Like `mu` and `k`, it is chosen from the data when left out."""
    mu: int | Literal["auto"] | None
    """How many measurements to set aside as outliers."""
    k: int | Literal["auto"] | None
    """For "l1_sk": how many of the largest entries the denominator sums."""
    intercept: bool | None
    standardize: bool | None
    lower: ArrayLike | None
    """A number, or one for each column."""
    upper: ArrayLike | None
    bounds: tuple[ArrayLike | None, ArrayLike | None] | Mapping[str, ArrayLike | None] | None
    """`lower` and `upper` together."""
    method: Literal["accelerated", "paper"] | None
    tol: float | None
    max_iter: int | None
    time_limit_s: float | None
    alpha_min: float | None
    alpha_max: float | None
    sigma: float | None
    gamma: float | None
    x0: ArrayLike | None
    warm_start: str | None
    """The id of a job whose x to start from."""
    starts: int | None
    refit: bool | Literal["auto"] | None
    basis: "Matrix | None"
    """The model then uses A @ basis, and the result's `signal` is basis @ x."""
    webhook: str | Mapping[str, str] | None
    """A URL to call when the job ends."""
    name: str | None
    labels: Mapping[str, str] | None
    priority: int | None


_SECTIONS = {
    "bounds": "lower upper",
    "model": "model lam mu k intercept standardize",
    "solver": "method tol max_iter time_limit_s alpha_min alpha_max sigma gamma x0 warm_start starts",
}
_SECTION_OF = {keyword: section for section, keywords in _SECTIONS.items() for keyword in keywords.split()}
_FIELD_OF = {"model": "type", "lam": "lambda"}


def settings(options: Options) -> dict[str, Any]:
    """All of a job request but its matrices and `b`."""
    _check_keywords(options)
    given = {keyword: value for keyword, value in options.items() if value is not None and keyword != "basis"}
    if "bounds" in given:
        if "lower" in given or "upper" in given:
            raise TypeError("give either bounds, or lower and upper")
        given |= _sides(given.pop("bounds"))
    request: dict[str, Any] = {}
    for keyword, value in given.items():
        section = request.setdefault(_SECTION_OF[keyword], {}) if keyword in _SECTION_OF else request
        section[_FIELD_OF.get(keyword, keyword)] = _plain(keyword, value)
    return request


def _check_keywords(options: Options) -> None:
    for keyword in options:
        if keyword not in Options.__optional_keys__:
            nearest = get_close_matches(keyword, Options.__optional_keys__, n=1, cutoff=0.5)
            hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
            raise TypeError(f"unexpected keyword argument {keyword!r}{hint}")


def _sides(bounds: Any) -> dict[str, Any]:
    if isinstance(bounds, Mapping) and set(bounds) <= {"lower", "upper"}:
        return dict(bounds)
    if isinstance(bounds, tuple | list | np.ndarray) and len(bounds) == 2:
        return {"lower": bounds[0], "upper": bounds[1]}
    raise TypeError("bounds must be a pair (lower, upper)")


def _plain(keyword: str, value: Any) -> Any:
    if keyword == "webhook" and isinstance(value, str):
        return {"url": value}
    if value is None or isinstance(value, str | Mapping):
        return value
    if keyword in ("lower", "upper") and isinstance(value, list | tuple):
        open_side = -np.inf if keyword == "lower" else np.inf
        value = [open_side if entry is None else entry for entry in value]
    array = real_array(value, keyword)
    return array.item() if array.ndim == 0 else vector(array, keyword)
