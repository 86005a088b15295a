"""Matrices that are named rather than written down."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, as_json, doubles, numeric_array, real_array, vector


class _SparseArray(Protocol):
    def tocsc(self) -> Any: ...


Matrix: TypeAlias = "ArrayLike | _SparseArray | Operator | Mapping[str, Any]"
"""An array, a SciPy sparse array, an operator, or one of the API's JSON forms."""


class Operator:
    """A matrix that the server applies without making it dense. `P @ Q` is `product(P, Q)`."""

    # Makes NumPy leave `array @ operator` to `__rmatmul__`.
    __array_ufunc__ = None

    def __init__(self, **form: Any) -> None:
        self._form = form

    def __matmul__(self, right: Matrix) -> "Operator":
        return product(self, right)

    def __rmatmul__(self, left: Matrix) -> "Operator":
        return product(left, self)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        # On the left of `@`, pandas never gives way to `__rmatmul__`, and would fail on what is returned here.
        # SciPy gives way only if it gets that, so the two have to be told apart.
        if sys._getframe(1).f_globals.get("__name__") in ("pandas.core.frame", "pandas.core.series"):
            raise TypeError(
                "pandas cannot multiply by an ampda operator: write solve(table, b, basis=operator), which "
                "keeps the rows' labels, or ampda.product(table, operator)"
            )
        boxed = np.empty((), dtype=object)
        boxed[()] = self
        return boxed

    @property
    def H(self) -> "Operator":
        """The conjugate transpose."""
        return adjoint(self)

    def __repr__(self) -> str:
        return f"<ampda.Operator {self._form['type']}>"


class StoredMatrix(Operator):
    """A matrix that the server holds: from `Client.upload`, or `Client.matrix` for a known id."""

    def __init__(self, document: Mapping[str, Any], axes: Sequence[Any] = (None, None)) -> None:
        super().__init__(type="stored", id=document["id"])
        self.id: str = document["id"]
        self.shape: tuple[int, int] = (document["rows"], document["cols"])
        self.notes: list[str] = document["notes"]
        """What the server skipped in a file, such as a header row."""
        self.column_names: list[str] | None = document.get("column_names")
        """Those of the file that it was read from."""
        # The index and columns of the DataFrame that it was made from.
        self._axes = axes

    def __repr__(self) -> str:
        return f"<ampda.StoredMatrix {self.id}, {self.shape[0]} x {self.shape[1]}>"


def form_of(matrix: Matrix) -> Mapping[str, Any] | None:
    """The JSON form of anything but an array."""
    if isinstance(matrix, Operator):
        return matrix._form
    # A SciPy DOK array is a dict too.
    if not isinstance(matrix, Mapping) or "tocsc" in dir(matrix):
        return None
    return {field: _split_if_complex(value, field) for field, value in matrix.items()}


def _split_if_complex(value: Any, field: str) -> Any:
    holds_numbers = field in ("data", "kernel", "values") and not isinstance(value, str | Mapping)
    return as_json(numeric_array(value, field)) if holds_numbers else value


def identity(size: int) -> Operator:
    return Operator(type="identity", size=size)


def select(size: int, rows: ArrayLike) -> Operator:
    """The measured samples of a signal of `size` samples: their indices, or a boolean mask of any shape."""
    chosen = real_array(rows, "rows")
    if chosen.dtype == bool:
        if chosen.size != size:
            raise ValueError(f"the mask has {chosen.size} entries, but the size is {size}")
        chosen = np.flatnonzero(chosen)
    return Operator(type="select", size=size, rows=chosen.copy())


def dct(shape: int | Sequence[int]) -> Operator:
    """Synthesis from cosines in one or two dimensions: `scipy.fft.idctn(norm="ortho")`."""
    return Operator(type="dct", shape=np.atleast_1d(shape).tolist())


def fourier(shape: int | Sequence[int]) -> Operator:
    """Synthesis from complex exponentials in up to three dimensions: `scipy.fft.ifftn(norm="ortho")`.

    `fourier(shape).H` is the forward transform.
    """
    return Operator(type="fourier", shape=np.atleast_1d(shape).tolist())


def wavelet(shape: int | Sequence[int], name: str = "db4", levels: int | None = None) -> Operator:
    """Wavelet synthesis in one or two dimensions: PyWavelets' `waverecn(mode="periodization")`.

    `name` is "haar" or "db2" to "db8". Each side must be a multiple of 2**`levels`.
    """
    depth = {} if levels is None else {"levels": levels}
    return Operator(type="wavelet", shape=np.atleast_1d(shape).tolist(), name=name, **depth)


def convolution(
    size: int | Sequence[int], kernel: ArrayLike, mode: Literal["full", "same", "circular"] = "full"
) -> Operator:
    """`numpy.convolve(x, kernel, mode)` for an x of `size` samples, or its circular form.

    For an image, `size` is its shape and `kernel` has two dimensions, as in `scipy.signal.convolve`.
    """
    shape = np.atleast_1d(size).tolist()
    if len(shape) == 1:
        return Operator(
            type="convolution", size=shape[0], kernel=as_json(vector(kernel, "kernel")), mode=mode
        )
    taps = doubles(numeric_array(kernel, "kernel"))
    return Operator(type="convolution", shape=shape, kernel=as_json(taps), mode=mode)


def diagonal(values: ArrayLike) -> Operator:
    """Multiplies entry by entry. An image, such as a coil's sensitivity, is taken row by row."""
    return Operator(type="diagonal", values=as_json(doubles(numeric_array(values, "values")).ravel()))


def adjoint(matrix: Matrix) -> Operator:
    """The conjugate transpose."""
    return Operator(type="adjoint", of=matrix)


def product(*factors: Matrix) -> Operator:
    """The factors multiplied as written, so that the last one acts on x first."""
    return Operator(type="product", factors=factors)


def hstack(*blocks: Matrix) -> Operator:
    """The blocks side by side."""
    return Operator(type="hstack", blocks=blocks)


def vstack(*blocks: Matrix) -> Operator:
    """The blocks one above the other."""
    return Operator(type="vstack", blocks=blocks)
