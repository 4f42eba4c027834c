"""Keywords, as the text of the command's flags."""

import difflib
import enum
import functools
import json
import numbers
import os
import sys
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from . import _native
from ._arrays import columns_of
from ._errors import ArgumentError, UsageError


class Takes(enum.Enum):
    """What a flag's value is. Columns and names may also be given by number."""

    SWITCH = enum.auto()
    COLUMN = enum.auto()
    COLUMNS = enum.auto()
    NAME = enum.auto()
    NAMES = enum.auto()
    SIGNAL = enum.auto()
    JSON = enum.auto()
    TEXT = enum.auto()


class Flag(NamedTuple):
    takes: Takes
    repeats: bool


class Json(NamedTuple):
    json: str


@functools.cache
def flags(job: str) -> dict[str, Flag]:
    return {name: Flag(Takes[takes], repeats) for name, takes, repeats in _native.flags(job)}


def encode(job: str, keywords: Mapping[str, Any]) -> list[tuple[str, object]]:
    """Each use of a flag that the `keywords` stand for. None leaves a flag out."""
    known = flags(job)
    for name in keywords.keys() - known.keys():
        nearest = "".join(f"; did you mean {match!r}?" for match in difflib.get_close_matches(name, known, 1))
        raise ArgumentError(f"{name!r} is not a keyword of {job}{nearest}")
    given = {name: value for name, value in keywords.items() if value is not None}
    return [(name, use) for name, value in given.items() for use in _uses(name, known[name], value)]


def chooses_columns(flag: Flag) -> bool:
    return flag.takes in (Takes.COLUMN, Takes.COLUMNS)


def is_list(value: object) -> bool:
    is_scalar = isinstance(value, str | bytes) or getattr(value, "ndim", None) == 0
    return isinstance(value, Iterable) and not is_scalar


def is_whole(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def count(name: str, value: Any) -> int:
    """A number of runs or steps."""
    if not (is_whole(value) and 0 <= value <= sys.maxsize):
        raise ArgumentError(f"{name} is {value!r}, but must be a positive whole number")
    return int(value)


def to_json(value: object) -> str:
    """JSON of lists and mappings that may hold arrays, sparse matrices and paths."""

    def plain(item: Any) -> object:
        if isinstance(item, os.PathLike):
            return os.fspath(item)
        if isinstance(item, Mapping):
            return dict(item)
        array = np.asarray(item.toarray() if hasattr(item, "toarray") else item)
        if array.dtype.kind in "biuf":
            return array.astype(np.float64 if array.dtype.kind in "bf" else array.dtype).tolist()
        if array.dtype.kind in "UO" and array.ndim > 0:
            return array.tolist()
        raise TypeError(f"{type(item).__name__} is not a real number, or an array of them")

    return json.dumps(value, default=plain, allow_nan=False)


def choices(name: str, value: Any) -> list[str]:
    """Columns by name or by number, which the command counts from 1. A bare string is the command's own list."""
    _refuse_mapping(name, value)
    if not is_list(value):
        return [_choice(name, value)]
    return [_quoted(item) if isinstance(item, str) else _choice(name, item) for item in value]


def _refuse_mapping(name: str, value: Any) -> None:
    """Read as a list, it would give its keys alone."""
    if isinstance(value, Mapping):
        raise ArgumentError(f"{name} takes no mapping; give a list")


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _choice(name: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if not is_whole(value) or value < 0:
        raise UsageError(f"{name} has {value!r}; give names, or numbers from 0")
    return str(int(value) + 1)


def _uses(name: str, flag: Flag, value: Any) -> Iterable[object]:
    if flag.takes is Takes.SWITCH:
        if not isinstance(value, bool | np.bool_):
            raise ArgumentError(f"{name} is {value!r}, but must be True or False")
        return ["true"] if value else []
    if isinstance(value, _native.Subject):
        return [value]
    _refuse_mapping(name, value)
    if flag.takes is Takes.SIGNAL:
        return _signals(name, value)
    if name == "range":
        return _ranges(value)
    if flag.takes is Takes.JSON and is_list(value):
        try:
            return [Json(to_json(list(value)))]
        except (TypeError, ValueError) as problem:
            raise UsageError(f"in {name}: {problem}") from None
    if flag.takes in (Takes.COLUMN, Takes.NAME):
        return [_choice(name, value)]
    if flag.takes in (Takes.COLUMNS, Takes.NAMES):
        texts = choices(name, value)
    else:
        texts = [_text(name, item) for item in (value if is_list(value) else [value])]
    return texts if flag.repeats else [",".join(texts) or "none"]


def _signals(name: str, value: Any) -> Iterable[object]:
    """A list holds a signal for each input, unless it is one of numbers. An array is rows × inputs."""
    if isinstance(value, str):
        return [value]
    if isinstance(value, list | tuple) and not all(isinstance(item, numbers.Real) for item in value):
        return [signal for item in value for signal in _signals(name, item)]
    if isinstance(value, numbers.Real):
        return [f"constant:{float(value)!r}"]
    return columns_of(value, name)


def _ranges(value: Any) -> list[str]:
    """A pair of ends, of which None is open, or a list of pairs."""
    if not is_list(value):
        return [_text("range", value)]
    items = list(value)
    if any(is_list(item) or isinstance(item, str) for item in items):
        return [text for item in items for text in _ranges(item)]
    return [",".join("" if end is None else _text("range", end) for end in items)]


def _text(name: str, value: Any) -> str:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, str | os.PathLike):
        return str(os.fspath(value))
    if is_whole(value):
        return str(int(value))
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return repr(float(value))
    if isinstance(value, complex | np.complexfloating):
        return f"{float(value.real)!r}{float(value.imag):+}i"
    raise ArgumentError(f"{name} takes text or numbers, not {type(value).__name__}")
