"""Logs in memory, as named columns. The library then reads them exactly as it reads a file."""

import os
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._arrays import columns_of, real
from ._errors import ArgumentError, DataError
from ._model import Model
from ._options import chooses_columns, flags, is_list, is_whole

Column: TypeAlias = tuple[str, NDArray[Any]]


class Log:
    """A path, or columns. The choices of columns in `keywords` are rewritten to fit them."""

    def __init__(self, job: str, log: Any, keywords: Mapping[str, Any]) -> None:
        self.keywords = dict(keywords)
        self.columns: list[Column] = []
        self.path = str(os.fspath(log)) if isinstance(log, str | os.PathLike) else None
        self.index = _index_of(log)
        self.is_named = _labels_of(log) is not None
        self.stamps: Any = None
        """The date-times or durations that were taken as the time, if any were."""
        if self.path is None:
            self.columns = _named_columns(log) if self.is_named else _numbered_columns(log)
        self._labels = [name for name, _ in self.columns]
        for name, flag in flags(job).items():
            if chooses_columns(flag) and name in self.keywords and not _is_data(self.keywords[name]):
                self.keywords[name] = self.by_name(self.keywords[name])

    @property
    def source(self) -> str | list[Column]:
        return self.columns if self.path is None else self.path

    def by_name(self, choice: Any) -> Any:
        """The `choice` with names for its numbers, since a column's name may itself be a number."""
        if is_list(choice):
            return [self.by_name(item) for item in choice]
        if self.path is not None or not is_whole(choice):
            return choice
        if not 0 <= choice < len(self._labels):
            raise DataError(f"there is no column {choice}; the log has 0 to {len(self._labels) - 1}")
        label = self._labels[choice]
        return label if self._labels.count(label) == 1 else choice

    def name_outputs(self, model: Callable[[], Model]) -> None:
        """Take columns without names as the model's outputs, unless some were chosen."""
        if self.path is None and not self.is_named and self.keywords.get("outputs") is None:
            self.columns = _as_signals("y", self.columns, model().outputs, "outputs")

    def add_inputs(self, u: Any, model: Callable[[], Model]) -> None:
        if u is None:
            return
        self._check_in_memory("u")
        index = _index_of(u)
        if self.index is not None and index is not None and not self.index.equals(index):
            raise DataError("y and u have different indexes; join them into one frame")
        if _labels_of(u) is None:
            self._add("u", _as_signals("u", _numbered_columns(u, "u"), model().inputs, "known inputs"))
        else:
            self._add("u", _named_columns(u))

    def add_deviations(self) -> None:
        """Add `output_std`, where that holds the deviations themselves."""
        deviations = self.keywords.get("output_std")
        if _is_data(deviations):
            self._check_in_memory("an array for output_std")
            columns = [(f"output_std{k}", std) for k, std in enumerate(columns_of(deviations, "output_std"))]
            self._add("output_std", columns)
            self.keywords["output_std"] = [name for name, _ in columns]

    def add_times(self, t: Any = None) -> None:
        """Add `t`, or else the index of a pandas object where that holds times."""
        if t is not None:
            self._check_in_memory("t")
            if self.keywords.get("time") is not None:
                raise ArgumentError("give t or time, not both")
            self._add_clock("t", t)
        elif self.index is not None and self.index.nlevels == 1:
            name = "t" if self.index.name is None else str(self.index.name)
            is_time = self.index.dtype.kind in "fMm" or hasattr(self.index, "to_timestamp")
            if name in self._labels:
                return
            if is_time and self.keywords.get("time") in (None, name):
                self._add_clock(name, self.index)
            elif self.index.name is not None:
                self._add("the index", [(name, _cells(self.index, name))])

    def _add_clock(self, name: str, times: Any) -> None:
        times = times.to_timestamp() if hasattr(times, "freqstr") and times.dtype.kind == "O" else times
        cells = _cells(times, name)
        self.columns = [column for column in self.columns if column[0] != name]
        self._add(name, [(name, cells)])
        self.keywords["time"] = name
        self.stamps = times if cells.dtype == np.int64 else None

    def _add(self, what: str, columns: list[Column]) -> None:
        for (_, own), (_, new) in zip(self.columns[:1], columns, strict=False):
            if len(own) != len(new):
                raise DataError(f"{what} has {len(new)} rows, but y has {len(own)}")
        self.columns += columns

    def _check_in_memory(self, what: str) -> None:
        if self.path is not None:
            raise ArgumentError(f"{what} cannot go with a file; choose among the file's columns instead")


def _is_data(value: Any) -> bool:
    """Whether it holds samples, and not a choice of columns."""
    return is_list(value) and any(
        is_list(item) or isinstance(item, float | np.floating) for item in _head(value)
    )


def _head(values: Any) -> Any:
    return np.asarray(values)[:1] if hasattr(values, "ndim") else values


def _index_of(table: Any) -> Any:
    index = getattr(table, "index", None)
    return index if hasattr(index, "nlevels") else None


def _labels_of(table: Any) -> list[Any] | None:
    """The names of the columns of a frame, a mapping or a structured array. 0, 1, 2… are no names."""
    if isinstance(table, np.ndarray):
        return list(table.dtype.names) if table.dtype.names else None
    if isinstance(table, Mapping):
        return list(table)
    labels = list(getattr(table, "columns", []))
    return None if labels == list(range(len(labels))) else labels


def _named_columns(table: Any) -> list[Column]:
    pairs = (
        table.items() if hasattr(table, "items") else ((key, table[key]) for key in _labels_of(table) or [])
    )
    return [(str(label), _cells(values, str(label))) for label, values in pairs]


def _numbered_columns(table: Any, what: str = "y") -> list[Column]:
    return [(f"column{k}", values) for k, values in enumerate(columns_of(table, what))]


def _as_signals(what: str, columns: list[Column], names: list[str], kind: str) -> list[Column]:
    if len(columns) != len(names):
        rows = len(columns[0][1]) if columns else 0
        remedy = "transpose it" if rows == len(names) else f"give it as rows × {kind}"
        raise DataError(
            f"{what} has {len(columns)} column(s), but the model has {len(names)} {kind}; {remedy}"
        )
    return [(name, values) for name, (_, values) in zip(names, columns, strict=True)]


def _cells(values: Any, name: str) -> NDArray[Any]:
    """One column: float64, or int64 for nanoseconds."""
    if getattr(getattr(values, "dtype", None), "tz", None) is not None:
        values = values.to_numpy("datetime64[ns]")
    try:
        array = np.asanyarray(values)
    except ValueError as problem:
        raise DataError(f"{name} is not a column: {problem}") from None
    if array.ndim == 2 and array.shape[1] == 1:
        values = array = array[:, 0]
    if array.ndim != 1:
        raise DataError(f"{name} has the shape {array.shape}, but must be one column")
    if array.dtype.kind in "Mm":
        return _nanoseconds(array)
    try:
        return real(values, name)
    except DataError:
        return _parsed(array)


def _nanoseconds(stamps: NDArray[Any]) -> NDArray[np.int64]:
    # Counted from the first, so that dates outside the 585 years of datetime64[ns] do not wrap.
    return np.array(stamps - stamps[:1], "timedelta64[ns]").view(np.int64)


def _parsed(cells: NDArray[Any]) -> NDArray[Any]:
    """Text as numbers or ISO dates. Any other cell is infinite, which is an error only in a column that is used."""

    def number(cell: Any) -> float:
        try:
            return float(str(cell))
        except ValueError:
            return np.inf

    numbers = np.array([number(cell) for cell in cells], np.float64)
    if np.isinf(numbers).all() and cells.dtype.kind in "OSU":
        try:
            return _nanoseconds(cells.astype("datetime64[us]"))
        except (TypeError, ValueError):
            pass
    return numbers
