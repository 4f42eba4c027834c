"""Arrays of any layout and real dtype, as the compiled module takes them."""

from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._errors import DataError

Array: TypeAlias = NDArray[np.float64]
Path: TypeAlias = str | PathLike[str]


def real(values: Any, what: str) -> Array:
    """The `values` as float64, with NaN for those that are masked or missing."""
    try:
        array = np.asanyarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"it has the dtype {array.dtype}")
        if array.dtype.kind == "O" and hasattr(values, "isna"):
            array = values.to_numpy(dtype=np.float64, na_value=np.nan)
        if isinstance(array, np.ma.MaskedArray):
            array = np.ma.filled(array.astype(np.float64), np.nan)
        return np.require(array, np.float64, ["ALIGNED", "ENSUREARRAY"])
    except (TypeError, ValueError, OverflowError) as problem:
        raise DataError(f"{what} must be an array of real numbers: {problem}") from None


def columns_of(values: Any, what: str) -> list[Array]:
    """The columns of a table of rows × signals. A vector is one signal."""
    array = real(values, what)
    if array.ndim not in (1, 2):
        raise DataError(f"{what} has the shape {array.shape}, but must be a vector, or rows × signals")
    return [array] if array.ndim == 1 else list(array.T)
