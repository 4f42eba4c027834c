"""Estimating as the samples arrive."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array
from ._errors import UsageError, warn
from ._keywords import StreamOptions
from ._model import as_read, source
from ._options import encode, flags
from ._results import Design
from ._samples import by_label, in_order

Sample: TypeAlias = ArrayLike | Mapping[str, Any]

_KEPT_BYTES = 1 << 24
_AGREEMENT = 1e-9
"""A copy from only the latest samples must give the last estimate to this share of its largest entry."""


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
    It can be copied and pickled at any time, and the copy goes on from there.

    >>> tank = Model(time="discrete", dt=1, A=0.5, G=1, C=1, Q=0, R=1e-4)
    >>> estimator = Estimator(tank, method="umv")
    >>> estimator.push(0.0)
    >>> estimator.push(2.0).d.round(6)
    array([2.])
    """

    def __init__(self, model: Any, **keywords: Unpack[StreamOptions]) -> None:
        origin = source(model, keywords)
        self._stream = _native.Stream(origin, encode("estimate", keywords))
        self.model = as_read(origin, keywords)
        """The model, with the names of its signals."""
        self._states = len(self.model.states)
        self._outputs, self._inputs = self.model.outputs, self.model.inputs
        self._origin = _design_in(model) or self.model
        self._keywords = {name: value for name, value in keywords.items() if name not in flags("convert")}
        self._past = _Past()
        warn(self._stream.warnings)

    @property
    def lag(self) -> int | None:
        """How many samples after its own a row is answered; None if only in `drain`."""
        return self._stream.lag

    @property
    def dropped(self) -> list[str]:
        """The outputs that were left out of the last sample: sentinels, and outliers with `outliers="drop"`."""
        return [self._outputs[output] for output in self._stream.dropped()]

    def push(self, y: Sample, u: Sample | None = None) -> Estimate | None:
        """Take one sample, with NaN for a missing output, and return the row of `lag` samples ago, if any.

        A Series or a mapping is read by name, and `y` may then hold the known inputs too. A sample that is refused
        changes nothing.
        """
        if u is None:
            u = (self._inputs and by_label(y)) or ()
        outputs, inputs = in_order(y, "y", self._outputs), in_order(u, "u", self._inputs)
        row = self._stream.push(outputs, inputs)
        self._past.add(outputs, inputs, row, may_forget=self.lag is not None)
        return None if row is None else self._estimate(*row)

    def drain(self) -> list[Estimate]:
        """After the last sample: the rows that waited for later ones. Then `reset` starts another log."""
        self._past.is_drained = True
        return [self._estimate(*row) for row in self._stream.drain()]

    def reset(self) -> None:
        """Forget every sample."""
        self._stream.reset()
        self._past = _Past()

    def _estimate(self, row: int, values: Array) -> Estimate:
        n = self._states
        mean, std = values.reshape(2, -1)
        return Estimate(self._past.first_row + row, mean[:n], mean[n:], std[:n], std[n:])

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in self.__dict__.items() if name != "_stream"}
        if self._past.forgotten:
            # A copy that could not be restored must fail now, while the original is still there.
            type(self).__new__(type(self)).__setstate__(state)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._stream = _native.Stream(source(self._origin, {}), encode("estimate", self._keywords))
        self._past = self._past.replayed(self._stream, len(self._outputs), len(self._inputs))

    def __repr__(self) -> str:
        return f"<uie.Estimator>\n{self._stream.summary}".rstrip()


@dataclasses.dataclass
class _Past:
    """The latest samples, from which a copy of an estimator gets its state."""

    samples: bytearray = dataclasses.field(default_factory=bytearray)
    forgotten: int = 0
    """The rows before those."""
    first_row: int = 0
    """The row that the compiled estimator counts as 0."""
    last_answer: bytes = b""
    is_drained: bool = False

    def add(self, outputs: Array, inputs: Array, row: tuple[int, Array] | None, may_forget: bool) -> None:
        sample = outputs.tobytes() + inputs.tobytes()
        self.samples += sample
        self.last_answer = b"" if row is None else row[1].tobytes()
        if may_forget and len(self.samples) > _KEPT_BYTES:
            rows = len(self.samples) // len(sample) // 2
            del self.samples[: rows * len(sample)]
            self.forgotten += rows

    def replayed(self, stream: _native.Stream, outputs: int, inputs: int) -> "_Past":
        """Run a fresh `stream` over the samples, and give its own past."""
        row = None
        for sample in np.frombuffer(bytes(self.samples)).reshape(-1, outputs + inputs):
            row = stream.push(sample[:outputs], sample[outputs:])
        expected = np.frombuffer(self.last_answer)
        tolerance = _AGREEMENT * np.nan_to_num(np.abs(expected)).max(initial=0)
        if self.forgotten and (row is None or not np.allclose(row[1], expected, 0, tolerance, True)):
            raise UsageError(
                "this estimator still depends on samples that are too old to be kept, so it cannot be copied; "
                "copy it earlier, or push the log into a new one"
            )
        if self.is_drained:
            stream.drain()
        return dataclasses.replace(self, samples=bytearray(self.samples), first_row=self.forgotten)


def _design_in(model: Any) -> Design | None:
    if not isinstance(model, str | os.PathLike):
        return model if isinstance(model, Design) else None
    try:
        return Design.load(model)
    except ValueError:
        return None
