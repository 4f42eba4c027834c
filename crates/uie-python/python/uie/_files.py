"""Saving what a job gave, but never over a file that it read."""

from collections.abc import Sequence

from . import _native
from ._arrays import Path


class Saved:
    """What can be written to a file."""

    _inputs: Sequence[Path] = ()
    """The files that it was made from."""

    def _write(self, path: Path, text: str) -> None:
        _native.check_output(path, self._inputs)
        _native.write_text(path, text)
