"""The service as a scikit-learn regressor. It needs the extra: `pip install "ampda[sklearn]"`."""

import warnings
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_array, check_is_fitted, check_X_y, validate_data
except ImportError as error:
    raise ImportError(
        'ampda.sklearn needs scikit-learn 1.6 or later: pip install "ampda[sklearn]"'
    ) from error

from ._client import Client
from ._design import Design, holds_numbers
from ._names import as_text, distinct, is_pandas

_SPARSE_FORMATS = ["csr", "csc", "coo"]


class RobustSparseRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A sparse linear model that sets grossly wrong samples aside. The server fits it; `predict` is local.

    A DataFrame's categories and columns of few words are encoded as `Client.fit` encodes them.

    Args:
        url: The server, as for `ampda.Client`.
        api_key: Its secret. Prefer `$AMPDA_API_KEY`, since parameters are printed and pickled.
        fit_intercept: Whether to fit a constant.
        model, lam, mu, k, noise, max_nonzeros, standardize, lower, upper, refit, tol, max_iter, time_limit_s:
            As for `Client.solve`. What is left as `None` is chosen by the server. `lam` weighs the fit, so
            unlike Lasso's `alpha` a larger one gives more nonzeros.

    Attributes:
        coef_: One coefficient for each feature, or for a category one for each level but the commonest.
        coef_names_: The name of each, where X was a DataFrame.
        intercept_: The constant, or 0.
        outliers_: A mask of the samples that were set aside, as `HuberRegressor` has.
        n_iter_: The iterations, those that chose the parameters included.
        result_: The whole `ampda.Result`.
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        api_key: str | None = None,
        fit_intercept: bool = True,
        model: Literal["auto", "l1_l2", "l1_sk", "l1"] | None = None,
        lam: float | None = None,
        mu: int | None = None,
        k: int | None = None,
        noise: float | None = None,
        max_nonzeros: int | None = None,
        standardize: bool | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        refit: bool | None = None,
        tol: float | None = None,
        max_iter: int | None = None,
        time_limit_s: float | None = None,
    ) -> None:
        self.url = url
        self.api_key = api_key
        self.fit_intercept = fit_intercept
        self.model = model
        self.lam = lam
        self.mu = mu
        self.k = k
        self.noise = noise
        self.max_nonzeros = max_nonzeros
        self.standardize = standardize
        self.lower = lower
        self.upper = upper
        self.refit = refit
        self.tol = tol
        self.max_iter = max_iter
        self.time_limit_s = time_limit_s

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Solves on the server. `sample_weight` multiplies each squared residual."""
        checks = {"y_numeric": True, "ensure_min_samples": 2 if self.fit_intercept else 1}
        self._design = Design.of(X) if _has_words(X) else None
        if self._design is None:
            features, target = validate_data(self, X, y, accept_sparse=_SPARSE_FORMATS, **checks)
            names = distinct(as_text(self.feature_names_in_)) if hasattr(self, "feature_names_in_") else None
        else:
            validate_data(self, X, y, skip_check_array=True)
            (features, target), names = check_X_y(self._design.matrix(X), y, **checks), self._design.names
            if self._design.skipped:
                warnings.warn(
                    f"neither numbers nor categories, so skipped: {self._design.skipped}", stacklevel=2
                )
        options = self.get_params()
        url, api_key = options.pop("url"), options.pop("api_key")
        options["intercept"] = options.pop("fit_intercept")
        options["weights"] = _weights(sample_weight, len(target))
        options["column_names"] = names
        with Client(url, api_key) as client:
            self.result_ = client.solve(features, target, **options)
        self.coef_, self.coef_names_ = self.result_.x, names
        self.intercept_ = self.result_.intercept or 0.0
        self.outliers_ = np.isin(np.arange(len(target)), self.result_.outliers)
        self.n_iter_ = self.result_.iterations
        return self

    def predict(self, X: ArrayLike) -> NDArray[np.float64]:
        check_is_fitted(self)
        # One that was pickled before categories were encoded has no such attribute.
        if design := getattr(self, "_design", None):
            features = design.matrix(X)
        else:
            features = validate_data(self, X, accept_sparse=_SPARSE_FORMATS, reset=False)
        return np.asarray(features @ self.coef_ + self.intercept_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _has_words(X: Any) -> bool:
    """Complex columns are left for scikit-learn to refuse."""
    columns = (column for _, column in X.items()) if is_pandas(X) and X.ndim == 2 else ()
    return any(not holds_numbers(column) and column.dtype.kind != "c" for column in columns)


def _weights(sample_weight: ArrayLike | None, samples: int) -> NDArray[np.float64] | None:
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(samples, sample_weight)
    weights = np.asarray(check_array(sample_weight, ensure_2d=False, input_name="sample_weight"), np.float64)
    if weights.shape != (samples,):
        raise ValueError(f"sample_weight must have the shape {(samples,)}, but it has {weights.shape}")
    if not weights.any():
        raise ValueError("sample_weight must have a weight that is not zero")
    return weights
