"""Estimating as the samples arrive."""

from typing import Any, NamedTuple, Unpack

from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, real
from ._errors import DataError, warn
from ._keywords import DesignKeywords
from ._model import as_read, source
from ._options import encode


class Estimate(NamedTuple):
    """The estimate of one row. NaN stands for what is not estimable, and for an observer's deviations."""

    row: int
    """The number of the sample that it is for, from 0."""
    x: Array
    d: Array
    x_std: Array
    d_std: Array


class Estimator:
    """The estimator that `estimate` would run, for samples that come one at a time, at the model's `dt`.

    There is no log to learn from, so a filter needs Q and R, and its `prior` if it has one. The default method,
    the smoother, answers only in `drain`; `method="augmented"` or a `lag` answers as the samples come.

    >>> tank = Model(time="discrete", dt=1, A=0.5, G=1, C=1, Q=0, R=1e-4)
    >>> estimator = Estimator(tank, method="umv")
    >>> estimator.push(0.0)
    >>> estimator.push(2.0).d.round(6)
    array([2.])
    """

    def __init__(self, model: Any, **keywords: Unpack[DesignKeywords]) -> None:
        origin = source(model, keywords)
        self._stream = _native.Stream(origin, encode("estimate", keywords))
        self.model = as_read(origin, keywords)
        """The model, with the names of its signals."""
        self._states = len(self.model.states)
        warn(self._stream.warnings)

    @property
    def lag(self) -> int | None:
        """How many samples after its own a row is answered; None if only in `drain`."""
        return self._stream.lag

    def push(self, y: ArrayLike, u: ArrayLike | None = None) -> Estimate | None:
        """Take one sample, with NaN for a missing output, and return the row of `lag` samples ago, if any.

        A sample that is refused changes nothing.
        """
        row = self._stream.push(_sample(y, "y"), _sample(() if u is None else u, "u"))
        return None if row is None else self._estimate(*row)

    def drain(self) -> list[Estimate]:
        """After the last sample: the rows that waited for later ones. Then `reset` starts another log."""
        return [self._estimate(*row) for row in self._stream.drain()]

    def reset(self) -> None:
        """Forget every sample."""
        self._stream.reset()

    def _estimate(self, row: int, values: Array) -> Estimate:
        n = self._states
        mean, std = values.reshape(2, -1)
        return Estimate(row, mean[:n], mean[n:], std[:n], std[n:])

    def __repr__(self) -> str:
        return f"<uie.Estimator>\n{self._stream.summary}".rstrip()


def _sample(values: ArrayLike, what: str) -> Array:
    array = real(values, what)
    if array.ndim > 1 and array.size not in array.shape:
        raise DataError(f"{what} has the shape {array.shape}, but must be one sample")
    return array.ravel()
