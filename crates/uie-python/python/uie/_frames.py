"""The tables of pandas, xarray, Arrow and others, as labelled columns and an index."""

import datetime
import importlib.util
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._arrays import columns_of, real
from ._errors import DataError

Cells: TypeAlias = NDArray[Any] | list[str]
"""A column for the library: float64, int64 for nanoseconds, or text as a file would have it."""
Column: TypeAlias = tuple[str, Cells]


class Frame(NamedTuple):
    columns: list[Column]
    is_named: bool
    labels: Any
    """The pandas index of its rows, if it has one."""


def frame_of(table: Any, what: str) -> Frame:
    """Any table. Columns that have no names, or only 0, 1, 2…, become `column0`, `column1`…"""
    table = _as_pandas_or_mapping(table, what)
    pairs = _labelled_columns(table)
    if pairs is None:
        columns: list[Column] = [(f"column{k}", values) for k, values in enumerate(columns_of(table, what))]
    else:
        columns = [(name_of(label), cells_of(values, name_of(label))) for label, values in pairs]
    return Frame(columns, pairs is not None, _index_of(table))


def name_of(label: Any) -> str:
    """Further levels of a label are like the row of units below a file's header."""
    if not isinstance(label, tuple) or not label:
        return "" if label is None else str(label)
    name, *rest = (str(level) for level in label)
    unit = " ".join(level for level in rest if level and not level.startswith("Unnamed: "))
    return f"{name} ({unit})" if unit else name


def _index_of(table: Any) -> Any:
    index = getattr(table, "index", None)
    return index if hasattr(index, "nlevels") else None


def _as_pandas_or_mapping(table: Any, what: str) -> Any:
    if hasattr(table, "dims") and hasattr(table, "coords"):
        return _from_xarray(table, what)
    if hasattr(type(table), "collect"):
        raise DataError(f"{what} is a lazy query; give its rows, as .collect() does")
    if hasattr(table, "__dask_graph__"):
        return table.compute()
    if hasattr(table, "column_names") and hasattr(table, "schema"):
        # Only pandas knows which of these columns were its index.
        has_index = getattr(table.schema, "pandas_metadata", None) and importlib.util.find_spec("pandas")
        return table.to_pandas() if has_index else table
    return _joined(table, what) if isinstance(table, Mapping) else table


def _from_xarray(data: Any, what: str) -> Any:
    import pandas

    if hasattr(data, "data_vars"):
        dimensions = {name for variable in data.data_vars.values() for name in variable.dims}
        if len(dimensions) != 1:
            raise DataError(
                f"{what} has the dimensions {sorted(map(str, dimensions))}, but must have only that of time; "
                "pick its signals with [[…]] and .sel(…)"
            )
        (rows,) = dimensions
        columns = {name: variable.values for name, variable in data.data_vars.items() if variable.dims}
        table = pandas.DataFrame(columns)
    elif data.ndim in (1, 2):
        rows, *across = data.dims
        names = [data[name].values for name in across if data[name].dtype.kind in "OU"]
        table = pandas.DataFrame(data.values, columns=names[0] if names else None)
    else:
        return data.values
    # A dimension without a coordinate only counts the rows, whatever it is called.
    along = [own for own in data.coords.values() if own.dims == (rows,)]
    indexes = [
        own.to_index() if own.name == rows else pandas.Index(own.values, name=own.name) for own in along
    ]
    levels = [index for index in indexes if index.nlevels == 1 and not _holds_tuples(index)]
    return table.set_index(levels) if levels else table


def _holds_tuples(index: Any) -> bool:
    return len(index) > 0 and isinstance(index[0], tuple)


def _joined(columns: Mapping[Any, Any], what: str) -> Any:
    """A mapping of Series as one frame, whose rows are matched by their index."""
    columns = {
        label: _from_xarray(values, str(label)) if hasattr(values, "coords") else values
        for label, values in columns.items()
    }
    indexed = {label: values for label, values in columns.items() if _index_of(values) is not None}
    if not indexed:
        return columns
    first, *others = (values.index for values in indexed.values())
    if all(first.equals(other) for other in others):
        return _Indexed(columns, first)
    if len(indexed) < len(columns):
        raise DataError(f"the Series of {what} have different indexes, so its other columns need one too")
    import pandas

    try:
        return pandas.DataFrame({label: _as_series(values) for label, values in indexed.items()})
    except (TypeError, ValueError) as problem:
        raise DataError(f"the columns of {what} cannot be joined by their indexes: {problem}") from None


class _Indexed(dict[Any, Any]):
    """Columns that share an index."""

    def __init__(self, columns: Mapping[Any, Any], index: Any) -> None:
        super().__init__(columns)
        self.index = index


def _as_series(values: Any) -> Any:
    return values.squeeze(axis=1) if values.ndim == 2 else values


def _labelled_columns(table: Any) -> list[tuple[Any, Any]] | None:
    if isinstance(table, np.ndarray):
        return [(name, table[name]) for name in table.dtype.names] if table.dtype.names else None
    if isinstance(table, Mapping):
        return list(table.items())
    if hasattr(table, "column_names"):
        return list(zip(table.column_names, table.columns, strict=True))
    labels = list(getattr(table, "columns", []))
    if labels == list(range(len(labels))):
        return None
    return list(table.items()) if hasattr(table, "items") else [(label, table[label]) for label in labels]


def as_stamps(times: Any) -> Any:
    """The `times` if they are date-times or durations, with a period as its start; otherwise None."""
    if hasattr(getattr(times, "dtype", None), "freq"):
        return times.dt.to_timestamp() if hasattr(times, "dt") else times.to_timestamp()
    times = np.asarray(times)[:, 0] if getattr(times, "ndim", 1) == 2 else times
    if getattr(getattr(times, "dtype", None), "kind", None) in ("M", "m"):
        return times
    first = np.asanyarray(times).ravel()[:1]
    is_object = first.dtype.kind == "O" and any(
        isinstance(time, datetime.date | datetime.timedelta) for time in first
    )
    return times if is_object or first.dtype.kind in "Mm" else None


def cells_of(values: Any, name: str) -> Cells:
    """One column. Whatever is neither a number nor one of NumPy's times is left for the library to read as text."""
    dtype = getattr(values, "dtype", None)
    if hasattr(dtype, "freq"):
        values = as_stamps(values)
    elif getattr(dtype, "tz", None) is not None:
        return _nanoseconds(values.to_numpy("datetime64[ns]"))
    try:
        array = np.asanyarray(values)
    except ValueError as problem:
        raise DataError(f"{name} is not a column: {problem}") from None
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise DataError(f"{name} has the shape {array.shape}, but must be one column")
    if array.dtype.kind in "biuf":
        return real(array, name)
    if array.dtype.kind == "M" and (text := _calendar_text(array)) is not None:
        return text
    if array.dtype.kind in "Mm":
        return _nanoseconds(array)
    cells = array.tolist()
    if all(cell is None or isinstance(cell, float) for cell in cells):
        return np.array(cells, np.float64)
    return [cell if type(cell) is str else _text(cell) for cell in cells]


def _calendar_text(stamps: NDArray[Any]) -> list[str] | None:
    """Date-times as text, where the library needs more than their differences.

    Beside bare dates the time of day may stand in another column, and a jump of about an hour may be summer time.
    """
    days = stamps.astype("datetime64[D]")
    if ((days == stamps) | np.isnat(stamps)).all():
        return list(np.datetime_as_string(days).tolist())
    jumps = np.abs(np.diff(stamps, 2))
    is_about_an_hour = (jumps > np.timedelta64(50, "m")) & (jumps < np.timedelta64(70, "m"))
    return (
        list(np.datetime_as_string(stamps.astype(np.promote_types(stamps.dtype, "M8[s]"))).tolist())
        if is_about_an_hour.any()
        else None
    )


def _nanoseconds(stamps: NDArray[Any]) -> NDArray[np.int64]:
    # Counted from the first, so that dates outside the 585 years of datetime64[ns] do not wrap.
    return np.array(stamps - stamps[:1], "timedelta64[ns]").view(np.int64)


def _text(cell: Any) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if isinstance(cell, np.timedelta64):
        return f"{float(cell / np.timedelta64(1, 's'))!r} s"
    if isinstance(cell, bool | np.bool_):
        return str(int(cell))
    if isinstance(cell, numbers.Real) and not isinstance(cell, numbers.Integral):
        return repr(float(cell))
    return str(cell)
