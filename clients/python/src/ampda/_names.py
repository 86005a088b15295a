"""The labels of DataFrames and Series, which are known by their methods so that pandas need not be installed."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

# The server takes 1024, which leaves room for the number of a repeat.
_NAME_BYTES = 1000


def is_pandas(values: Any) -> bool:
    return hasattr(values, "iloc") and hasattr(values, "axes")


def axis_of(values: Any, axis: int) -> Any:
    """The index along one axis of a DataFrame or Series, and `None` for anything else."""
    return values.axes[axis] if is_pandas(values) else None


def index_of_vector(values: Any) -> Any:
    """The index of a Series, or of a DataFrame's only column or row."""
    return max(values.axes, key=len) if is_pandas(values) else None


def has_labels(index: Any) -> bool:
    """Whether an index says more than 0, 1, 2, ..."""
    if index is None:
        return False
    return index.dtype.kind not in "iu" or not np.array_equal(index, np.arange(len(index)))


def as_text(labels: Iterable[Any]) -> list[str]:
    """Cut short rather than refused, since a label may be a whole paragraph."""
    texts = (" / ".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in labels)
    return [text.encode(errors="replace")[:_NAME_BYTES].decode(errors="ignore") for text in texts]


def distinct(names: list[str]) -> list[str]:
    """Repeats are numbered as `pandas.read_csv` numbers them, since each name must find one coefficient."""
    taken, repeats, unique = set(names), dict[str, int](), []
    for name in names:
        renamed = name
        while name in repeats and renamed in taken:
            repeats[name] += 1
            renamed = f"{name}.{repeats[name]}"
        repeats.setdefault(name, 0)
        taken.add(renamed)
        unique.append(renamed)
    return unique


def in_order_of(index: Any, values: Any, what: str) -> Any:
    """`values`, reordered if it has the labels of `index` in another order. Otherwise position decides,
    with a warning where the labels say something else.
    """
    own = index_of_vector(values)
    if index is None or own is None or len(own) != len(index) or own.equals(index):
        return values
    are_labelled = has_labels(own) and has_labels(index)
    is_shared = own.isin(index) if own.nlevels == index.nlevels else np.zeros(len(own), bool)
    if are_labelled and own.is_unique and index.is_unique and is_shared.all():
        return values.reindex(index) if len(values) == len(index) else values.reindex(columns=index)
    # 0, 1, 2, ... may be the labels from before a shuffle or a filter, or may have been made afresh after it.
    pairs = (
        enumerate(zip(as_text(own), as_text(index), strict=True)) if are_labelled or is_shared.any() else ()
    )
    if mismatch := next(((place, *pair) for place, pair in pairs if pair[0] != pair[1]), None):
        place, label, label_in_a = mismatch
        warnings.warn(
            f"{what} and A are matched by position, although their labels differ: at position {place}, "
            f"{what} has {label!r} and A has {label_in_a!r}. To match them by label, give both the same "
            f"index; to keep the positions without this warning, pass {what}.to_numpy().",
            stacklevel=2,
        )
    return values
