"""A DataFrame's columns as a matrix, with its categories encoded as the server encodes a file's."""

import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._names import as_text, distinct

Categories: TypeAlias = Literal["auto", "none"] | Iterable[Hashable]

# The rules of src/formats/tables/levels.rs.
_MOST_LEVELS = 100
_ROWS_FOR_LEVEL = 3
_EMPTY_LEVEL = "(empty)"
_REMARKS = ("comment", "note", "remark")


@dataclass(frozen=True, slots=True)
class Design:
    """What each column of a table becomes."""

    levels: Mapping[Hashable, list[str] | None]
    """For each column in use: `None` for numbers, or a category's levels with the commonest first."""
    skipped: list[Hashable]
    notes: list[str]

    @classmethod
    def of(cls, table: Any, categories: Categories = "auto") -> Self:
        """`categories` names the columns to encode. "auto", alone or among them, adds those of few words."""
        if not table.columns.is_unique:
            raise ValueError("the table's columns must all have different names")
        asked = [categories] if isinstance(categories, str) else list(categories)
        named = [name for name in asked if name not in ("auto", "none")]
        require_columns(table, named)
        levels, skipped, notes = dict[Hashable, list[str] | None](), list[Hashable](), []
        for name, column in table.items():
            if name not in named and holds_numbers(column):
                levels[name] = None
                continue
            counts = _count_levels(column)
            is_declared = name in named or ("auto" in asked and column.dtype.name == "category")
            if len(counts) > 1 and (is_declared or ("auto" in asked and _are_few(counts, name))):
                commonest = max(sorted(counts), key=counts.__getitem__)
                levels[name] = [commonest, *sorted(set(counts) - {commonest})]
                notes.append(
                    f"{name!r} was encoded as a category of {len(counts)} levels, against {commonest!r}"
                )
            else:
                skipped.append(name)
                notes.append(f"{name!r} was skipped, as it is neither numbers nor a category")
        if not levels:
            raise ValueError(
                "the table has no column of numbers, and no category, to explain the response by"
            )
        return cls(levels, skipped, notes)

    @property
    def names(self) -> list[str]:
        """Those of the matrix's columns."""
        names = []
        for name, levels in zip(as_text(self.levels), self.levels.values(), strict=True):
            names += [name] if levels is None else [f"{name}={level}" for level in levels[1:]]
        return distinct(as_text(names))

    def matrix(self, table: Any) -> NDArray[np.float64]:
        """A missing number is NaN, and so is a level that the design does not have, with a warning."""
        require_columns(table, self.levels)
        blocks = []
        for name, levels in self.levels.items():
            if levels is None:
                if not holds_numbers(table[name]):
                    raise TypeError(f"the column {name!r} must hold numbers")
                blocks.append(table[name].to_numpy(np.float64, na_value=np.nan))
                continue
            codes, found = _levels_of(table[name])
            indicators = (np.array(found)[:, None] == np.array(levels)[1:]).astype(np.float64)
            indicators[~np.isin(found, levels)] = np.nan
            if unseen := sorted({found[code] for code in np.unique(codes)} - set(levels)):
                warnings.warn(
                    f"{name!r} has levels that the fit never saw, so no prediction: {unseen[:12]}",
                    stacklevel=3,
                )
            blocks.append(indicators[codes])
        return np.column_stack(blocks)

    def labels(self, table: Any) -> Any:
        """The first of the skipped columns that tells the rows apart, if any does."""
        return next((table[name] for name in self.skipped if 2 * table[name].nunique() > len(table)), None)


def require_columns(table: Any, names: Iterable[Hashable]) -> None:
    if not hasattr(table, "columns"):
        raise TypeError("the table must be a DataFrame, since its columns are found by name")
    for name in names:
        if name not in table.columns:
            raise ValueError(f"the table has no column {name!r}: it has {list(table.columns[:12])}")


def holds_numbers(column: Any) -> bool:
    if column.dtype.name == "object":
        return all(isinstance(value, Real | Decimal | np.bool_) for value in column.dropna())
    return column.dtype.kind in "biuf"


def _levels_of(column: Any) -> tuple[NDArray[np.intp], list[str]]:
    """Each row's index into a list of levels, whose last is that of a missing value."""
    codes, values = column.factorize()
    # pandas makes 4 into 4.0 once its column has a gap.
    whole = (int(value) if isinstance(value, float) and value.is_integer() else value for value in values)
    return codes, [*(text.strip() or _EMPTY_LEVEL for text in as_text(whole)), _EMPTY_LEVEL]


def _count_levels(column: Any) -> Counter[str]:
    (codes, levels), counts = _levels_of(column), Counter[str]()
    for code, count in zip(*np.unique(codes, return_counts=True), strict=True):
        counts[levels[code]] += int(count)
    return counts


def _are_few(counts: Counter[str], name: Hashable) -> bool:
    filled = [count for level, count in counts.items() if level != _EMPTY_LEVEL]
    is_remarks = str(name).lower().rstrip("s") in _REMARKS
    return len(counts) <= _MOST_LEVELS and sum(filled) >= _ROWS_FOR_LEVEL * len(filled) and not is_remarks
