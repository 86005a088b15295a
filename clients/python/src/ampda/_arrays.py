"""The caller's arrays, checked and put in binary form."""

import hashlib
import io
from typing import Any

import numpy as np
from numpy.typing import NDArray

# httpx copies each piece of a body, so a large array goes out in slices.
_SLICE_BYTES = 1 << 18

Body = list[bytes | memoryview]
Vector = NDArray[np.float64]


def real_array(values: Any, what: str) -> NDArray[Any]:
    """`values` as booleans, integers, float32 or float64, refusing whatever a cast would silently lose."""
    if np.ma.is_masked(values):
        raise ValueError(f"{what} has masked entries: fill them, or leave those measurements out")
    try:
        array = np.asarray(values.toarray() if _is_sparse(values) else values)
    except ValueError as error:
        raise ValueError(f"{what} is not a rectangular array of numbers") from error
    if np.iscomplexobj(array) or (array.dtype == object and any(map(np.iscomplexobj, array.flat))):
        raise TypeError(
            f"{what} is complex, but ampda solves real problems: stack the real and imaginary parts"
        )
    if array.dtype.kind in "biu" or array.dtype in (np.float32, np.float64):
        return array
    if array.dtype.kind not in "fO":
        raise TypeError(f"{what} must hold numbers, not {array.dtype}")
    try:
        return array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{what} must hold numbers, not this {type(values).__name__}") from error


def vector(values: Any, what: str) -> Vector:
    """A flat copy of a row, a column or a flat array."""
    array = real_array(values, what)
    if sum(length != 1 for length in array.shape) > 1:
        raise ValueError(f"{what} must be a vector, but its shape is {array.shape}")
    return array.astype(np.float64).ravel()


def _is_sparse(values: Any) -> bool:
    # By its methods, so that SciPy need not be installed.
    return hasattr(values, "tocsc") and hasattr(values, "toarray")


class MatrixFile:
    """A dense matrix as `.npy`, or a sparse one as SciPy's `.npz`."""

    def __init__(self, matrix: Any, what: str) -> None:
        self._is_sparse = _is_sparse(matrix)
        if not self._is_sparse:
            matrix = real_array(matrix, what)
        if len(matrix.shape) != 2:
            raise ValueError(f"{what} must have two dimensions, but its shape is {matrix.shape}")
        self._arrays: dict[str, Any] = _sparse_arrays(matrix, what) if self._is_sparse else {"data": matrix}

    def digest(self) -> bytes:
        """Identifies the content, so that an array changed in place is not taken for its former self."""
        digest = hashlib.sha256()
        for array in self._arrays.values():
            for piece in _npy(array):
                digest.update(piece)
        return digest.digest()

    def body(self) -> Body:
        if not self._is_sparse:
            return _npy(self._arrays["data"])
        archive = io.BytesIO()
        np.savez(archive, **self._arrays)
        return slices(archive.getbuffer())


def _sparse_arrays(matrix: Any, what: str) -> dict[str, NDArray[Any]]:
    columns = matrix.tocsc()
    return {
        "format": np.array(b"csc"),
        "shape": np.array(columns.shape),
        "indptr": columns.indptr,
        "indices": columns.indices[: columns.nnz],
        "data": real_array(columns.data[: columns.nnz], what),
    }


def _npy(array: NDArray[Any]) -> Body:
    """The pieces of a `.npy` file, which share a contiguous array's memory."""
    if not (array.flags.c_contiguous or array.flags.f_contiguous):
        array = np.ascontiguousarray(array)
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, np.lib.format.header_data_from_array_1_0(array))
    return [header.getvalue(), *slices(array.ravel("K").view(np.uint8).data)]


def slices(data: bytes | memoryview) -> Body:
    view = memoryview(data)
    return [view[start : start + _SLICE_BYTES] for start in range(0, len(view), _SLICE_BYTES)]
