"""Keywords, turned into the fields of a job request."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import as_json, doubles, numeric_array, real_array, vector
from ._names import as_text
from ._operators import Matrix


class Options(TypedDict, total=False):
    """The keywords of `solve`, `submit` and `solve_many`. `None` is the same as leaving one out."""

    model: Literal["auto", "l1_l2", "l1_sk", "l1"] | None
    lam: float | Literal["auto"] | None
    """The weight of the squared residual. Like `mu` and `k`, it is chosen from the data when left out."""
    mu: int | Literal["auto"] | None
    """How many measurements to set aside as outliers."""
    k: int | Literal["auto"] | None
    """For "l1_sk": how many of the largest entries the denominator sums."""
    noise: float | None
    """The standard deviation of the ordinary noise in b. `lam` and `mu` then follow from it for each frame."""
    max_nonzeros: int | None
    """Refits on at most this many columns."""
    intercept: bool | None
    standardize: bool | None
    """Whether to penalise the columns as if their norms were equal. Left out with `lam`, the server decides."""
    real: bool | None
    """x is real although A or b is complex."""
    joint: bool | None
    """The rows of b are frames that share one support and one set of outliers."""
    weights: ArrayLike | None
    """One for each measurement, multiplying its squared residual."""
    penalty: ArrayLike | None
    """One for each column, multiplying its entry of x in the penalty. A column with 0 is fitted freely."""
    intervals: bool | None
    """Whether the result has a 95% interval for every entry of x."""
    missing: Literal["refuse", "skip"] | None
    """With "skip", a row is left out where b or a dense A is NaN, missing or masked."""
    column_names: Iterable[object] | None
    """By default, the columns of a DataFrame."""
    row_names: Iterable[object] | None
    """By default, the index of a DataFrame or Series."""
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
    "model": "model lam mu k noise max_nonzeros intercept standardize real joint penalty",
    "solver": "method tol max_iter time_limit_s alpha_min alpha_max sigma gamma x0 warm_start starts",
}
_SECTION_OF = {keyword: section for section, keywords in _SECTIONS.items() for keyword in keywords.split()}
_FIELD_OF = {"model": "type", "lam": "lambda"}
_ALPHA_HINT = (
    "; did you mean 'lam'? It weighs the fit and not the penalty, so a larger one gives more nonzeros"
)


def keywords_of(model: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that stand for the fields of a job's `model`."""
    fields = {_FIELD_OF.get(keyword, keyword): keyword for keyword in _SECTIONS["model"].split()}
    return {keyword: model[field] for field, keyword in fields.items() if field in model}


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
            raise TypeError(
                f"unexpected keyword argument {keyword!r}{_ALPHA_HINT if keyword == 'alpha' else hint}"
            )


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
    if keyword in ("column_names", "row_names"):
        return as_text(value)
    if keyword == "x0":
        start = numeric_array(value, keyword)
        # Joint frames have a row each.
        return as_json(doubles(start) if start.ndim == 2 and 1 not in start.shape else vector(start, keyword))
    if keyword in ("lower", "upper") and isinstance(value, list | tuple):
        open_side = -np.inf if keyword == "lower" else np.inf
        value = [open_side if entry is None else entry for entry in value]
    array = real_array(value, keyword)
    return array.item() if array.ndim == 0 else vector(array, keyword)
