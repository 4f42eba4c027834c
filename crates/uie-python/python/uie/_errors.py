"""Exceptions and warnings. Their messages are the command's, so `--time-scale` is the keyword `time_scale`."""

import sys
import warnings
from collections.abc import Iterable


class Error(Exception):
    """The base of every exception of this package."""


class UsageError(Error, ValueError):
    """An option or an argument cannot be used."""


class ArgumentError(UsageError, TypeError):
    """A keyword is unknown, or an argument is of the wrong type."""


class ModelError(Error, ValueError):
    """The model is not valid for this use."""


class DataError(Error, ValueError):
    """A log, a sample or the content of a file cannot be used."""


class MathematicalError(Error, ArithmeticError):
    """The input is valid, but the mathematics admits no answer. The command then exits with 3."""


class AccessError(Error, OSError):
    """The system refused to read or write a file."""


class MissingFileError(AccessError, FileNotFoundError):
    """A file or its folder does not exist."""


class InternalError(Error, RuntimeError):
    """A fault of this package."""


class UieWarning(UserWarning):
    """A reason to doubt a result."""

    kind: str = ""
    """What it is about: `reading`, `observability`, `method`, `learning` or `mismatch`."""


def warn(found: Iterable[tuple[str, str]]) -> None:
    """Issue each kind and message as a warning about the line that called this package."""
    level = 1
    while sys._getframe(level - 1).f_globals.get("__package__") == __package__:
        level += 1
    for kind, message in found:
        warning = UieWarning(message)
        warning.kind = kind
        warnings.warn(warning, stacklevel=level)
