"""A result's coefficients and outliers as text for a terminal or a notebook."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._arrays import Array

_SHOWN_ROWS = 10


def number(value: Any) -> str:
    """One real or complex number, or the norm of its values across frames."""
    return f"{value:.6g}" if np.ndim(value) == 0 else f"norm {np.linalg.norm(value):.6g}"


def listing(
    title: str, names: Sequence[str], values: Array, remarks: Sequence[str] | None = None
) -> list[str]:
    """The largest of `values`, whose last axis follows `names`, in their own order."""
    if not names:
        return []
    sizes = np.linalg.norm(np.atleast_2d(values), axis=0)
    shown = np.sort(np.argsort(-sizes, kind="stable")[:_SHOWN_ROWS])
    rows = [(_printable(names[i]), number(values[..., i][()])) for i in shown]
    left, right = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = [f"  {name:<{left}}  {value:>{right}}" for name, value in rows]
    if remarks:
        lines = [f"{line}  ({remarks[i]})" for line, i in zip(lines, shown, strict=True)]
    rest = len(names) - len(rows)
    return [f"{title}:", *lines, *([f"  and {rest} smaller"] if rest else [])]


def _printable(name: str) -> str:
    return name if name.isprintable() else repr(name)
