"""One sample of a stream, in the model's order."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._arrays import Array, real
from ._errors import DataError, warn


def by_label(values: Any) -> Mapping[Any, Any] | None:
    """The entries of a mapping, a Series, a frame of one row, a named tuple or a record, if they have names."""
    if isinstance(values, Mapping):
        return values
    if hasattr(values, "iloc"):
        row = values.iloc[0] if values.ndim == 2 and len(values) == 1 else values
        if row.ndim != 1 or not any(isinstance(label, str) for label in row.index):
            return None
        if row.index.has_duplicates:
            raise DataError(f"the sample has a label twice: {', '.join(map(str, row.index))}")
        return dict(row.items())
    names = getattr(values, "_fields", None) or getattr(getattr(values, "dtype", None), "names", None)
    return dict(zip(names, values, strict=True)) if names and np.ndim(values) <= 1 else None


def in_order(values: Any, what: str, names: list[str]) -> Array:
    """The sample of the signals with these `names`. Entries with other labels, such as the time, are passed over."""
    labelled = by_label(values)
    if labelled is None:
        array = real(values, what)
        if array.ndim > 1 and array.size not in array.shape:
            raise DataError(f"{what} has the shape {array.shape}, but must be one sample")
        return array.ravel()
    absent = [name for name in names if name not in labelled]
    if len(absent) == len(names) == len(labelled) > 0 and not isinstance(values, Mapping):
        doubt = f"{what} has none of the model's names, so it is taken in order, as {', '.join(names)}"
        warn([("reading", f"{doubt}; rename its entries, or give an array")])
        absent, names = [], list(labelled)
    if absent:
        remedy = "give NaN for a missing sample" if what == "y" else "give every known input"
        raise DataError(f"{what} has no {', '.join(absent)} among {', '.join(map(str, labelled))}; {remedy}")
    return real([np.nan if _is_missing(labelled[name]) else labelled[name] for name in names], what).ravel()


def _is_missing(value: Any) -> bool:
    return value is None or type(value).__name__ == "NAType"
