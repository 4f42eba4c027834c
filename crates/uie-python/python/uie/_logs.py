"""Logs in memory, as named columns. The library then reads them exactly as it reads a file."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ._arrays import columns_of
from ._errors import ArgumentError, DataError
from ._frames import Column, Frame, as_stamps, cells_of, frame_of, name_of
from ._model import Model
from ._options import chooses_columns, flags, is_list, is_whole


class Log:
    """A path, or columns. The choices of columns in `keywords` are rewritten to fit them."""

    def __init__(self, job: str, log: Any, keywords: Mapping[str, Any]) -> None:
        self.keywords = dict(keywords)
        self.path = str(os.fspath(log)) if isinstance(log, str | os.PathLike) else None
        frame = frame_of(log, "y") if self.path is None else Frame([], True, None)
        self.columns, self.is_named, self.index = frame
        self.levels: list[Column] = []
        self.stamps: Any = None
        """The date-times or durations that may be the time, if there are any."""
        self._labels = [name for name, _ in self.columns]
        for name, flag in flags(job).items():
            if chooses_columns(flag) and name in self.keywords and not _is_data(self.keywords[name]):
                self.keywords[name] = self.by_name(self.keywords[name])

    @property
    def source(self) -> str | tuple[list[Column], list[Column]]:
        return (self.columns, self.levels) if self.path is None else self.path

    def by_name(self, choice: Any) -> Any:
        """The `choice` with names for its numbers, since a column's name may itself be a number."""
        if is_list(choice) and not isinstance(choice, Mapping):
            return [self.by_name(item) for item in choice]
        if self.path is not None or not is_whole(choice):
            return choice
        if not 0 <= choice < len(self._labels):
            raise DataError(f"there is no column {choice}; the log has 0 to {len(self._labels) - 1}")
        label = self._labels[choice]
        return label if label and self._labels.count(label) == 1 else choice

    def name_outputs(self, model: Callable[[], Model]) -> None:
        """Take columns without names as the model's outputs, unless some were chosen."""
        if not self.is_named and self.keywords.get("outputs") is None:
            self.columns = _as_signals("y", self.columns, model().outputs, "outputs")

    def add_inputs(self, u: Any, model: Callable[[], Model]) -> None:
        if u is None:
            return
        self._check_in_memory("u")
        columns, is_named, index = frame_of(u, "u")
        if self.index is None:
            self.index = index
        elif index is not None and not self.index.equals(index):
            raise DataError("y and u have different indexes; join them into one frame")
        self._add("u", columns if is_named else _as_signals("u", columns, model().inputs, "known inputs"))

    def add_deviations(self) -> None:
        """Add `output_std`, where that holds the deviations themselves."""
        deviations = self.keywords.get("output_std")
        if _is_data(deviations):
            self._check_in_memory("an array for output_std")
            arrays = columns_of(deviations, "output_std")
            columns: list[Column] = [(f"output_std{k}", std) for k, std in enumerate(arrays)]
            self._add("output_std", columns)
            self.keywords["output_std"] = [name for name, _ in columns]

    def add_times(self, t: Any = None) -> None:
        """Add `t`, or else the index of a pandas object."""
        if t is not None:
            self._check_in_memory("t")
            if self.keywords.get("time") is not None:
                raise ArgumentError("give t or time, not both")
            self._add_clock("t", t)
        elif self.index is not None:
            self._add_index()

    def _add_index(self) -> None:
        """An index of floats or of NumPy's times is the time. The library looks for it in any other."""
        levels = [self.index.get_level_values(k) for k in range(self.index.nlevels)]
        name = name_of(levels[0].name) or "t"
        if len(levels) == 1 and self._is_clock(levels[0], name):
            self._add_clock(name, levels[0])
            return
        # A range without a name only counts the rows.
        levels = [level for level in levels if level.name is not None or not hasattr(level, "step")]
        levels = [level for level in levels if level.name is None or name_of(level.name) not in self._labels]
        self.levels = [(name_of(level.name), cells_of(level, name_of(level.name))) for level in levels]
        self.stamps = next((stamps for stamps in map(as_stamps, levels) if stamps is not None), None)

    def _is_clock(self, index: Any, name: str) -> bool:
        has_times = index.dtype.kind in "fMm" or hasattr(index.dtype, "freq")
        if not has_times or name in self._labels or self.keywords.get("time") not in (None, name):
            return False
        has_time_of_day = name.lower() == "date" and "time" in map(str.lower, self._labels)
        return not (has_time_of_day and isinstance(cells_of(index, name), list))

    def _add_clock(self, name: str, times: Any) -> None:
        cells = cells_of(times, name)
        self.columns = [column for column in self.columns if column[0] != name]
        self._add(name, [(name, cells)])
        self.keywords["time"] = name
        self.stamps = as_stamps(times)

    def _add(self, what: str, columns: list[Column]) -> None:
        for (_, own), (_, new) in zip(self.columns[:1], columns, strict=False):
            if len(own) != len(new):
                raise DataError(f"{what} has {len(new)} rows, but y has {len(own)}")
        self.columns += columns

    def _check_in_memory(self, what: str) -> None:
        if self.path is not None:
            raise ArgumentError(f"{what} cannot go with a file; choose among the file's columns instead")


def in_model_order(keywords: Mapping[str, Any], model: Callable[[], Model]) -> dict[str, Any]:
    """The `keywords`, with a list of columns for each mapping from the model's signals to columns."""
    ordered = dict(keywords)
    for keyword, kind in (("outputs", "outputs"), ("output_std", "outputs"), ("inputs", "inputs")):
        choice = keywords.get(keyword)
        if isinstance(choice, set | frozenset) and len(choice) > 1:
            raise ArgumentError(f"{keyword} is a set, which has no order; give a list in the model's order")
        if isinstance(choice, Mapping):
            ordered[keyword] = _columns_for(getattr(model(), kind), choice, keyword)
    return ordered


def _columns_for(signals: list[str], choice: Mapping[Any, Any], keyword: str) -> list[Any]:
    if not all(isinstance(column, str) or is_whole(column) for column in choice.values()):
        raise ArgumentError(f"{keyword} must give each signal a column, by its name or its number")
    if not choice.keys() <= set(signals):
        # The other way round, as pandas renames columns.
        columns = {signal: column for column, signal in choice.items()}
        if len(columns) < len(choice) or not columns.keys() <= set(signals):
            raise ArgumentError(
                f"the keys of {keyword} must be among the model's {', '.join(signals) or 'none'}"
            )
        choice = columns
    if keyword == "output_std" and len(choice) < len(signals):
        raise ArgumentError(f"output_std needs a column for each of {', '.join(signals)}")
    return [choice.get(signal, signal) for signal in signals]


def _is_data(value: Any) -> bool:
    """Whether it holds samples, and not a choice of columns."""
    return is_list(value) and any(
        is_list(item) or isinstance(item, float | np.floating) for item in _head(value)
    )


def _head(values: Any) -> Any:
    return np.asarray(values)[:1] if hasattr(values, "ndim") else values


def _as_signals(what: str, columns: list[Column], names: list[str], kind: str) -> list[Column]:
    if len(columns) != len(names):
        rows = len(columns[0][1]) if columns else 0
        remedy = "transpose it" if rows == len(names) else f"give it as rows × {kind}"
        raise DataError(
            f"{what} has {len(columns)} column(s), but the model has {len(names)} {kind}; {remedy}"
        )
    return [(name, values) for name, (_, values) in zip(names, columns, strict=True)]
