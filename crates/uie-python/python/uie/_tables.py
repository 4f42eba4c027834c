"""The results that have a row for each sample."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from . import _native, _plot
from ._arrays import Array, Path
from ._model import brief
from ._results import WithModel

Place: TypeAlias = tuple[str, int]
"""An array's name, and a column of it."""

_DRAWS = "draws:"


def _places(**blocks: list[str]) -> dict[str, Place]:
    return {name: (block, k) for block, names in blocks.items() for k, name in enumerate(names)}


def row_labels(stamps: Any, t: Array) -> Any:
    """The date-time or duration of each row, which is `t` seconds after the first of the log's `stamps`.

    None if something else than the `stamps` was the time.
    """
    import pandas

    if stamps.dtype.kind == "O":
        stamps = pandas.to_datetime(
            stamps, errors="coerce", utc=getattr(stamps[0], "tzinfo", None) is not None
        )
    seconds = np.asarray((stamps - stamps[0]) / pandas.Timedelta(1, "s"))
    order = np.argsort(seconds, kind="stable")
    rounding = 4 * np.spacing(np.abs(t))
    if not (np.abs(seconds[order[[0, -1]]] - t[[0, -1]]) <= rounding[[0, -1]]).all():
        return None
    # Rows may have been sorted, merged and added. Each that the log has keeps its own stamp, to the last digit.
    nearest = order[np.minimum(np.searchsorted(seconds[order], t - rounding), len(order) - 1)]
    is_own = np.abs(seconds[nearest] - t) <= rounding
    if is_own.all():
        return stamps if np.array_equal(nearest, np.arange(len(stamps))) else stamps[nearest]
    filled = stamps[0] + pandas.to_timedelta(np.round(t * 1e9).astype(np.int64), "ns")
    return filled.where(~is_own, stamps[nearest]).rename(stamps.name)


class Table(WithModel):
    """Named columns over time: `result["force"]` is one of them."""

    _stamps: Any = None

    def _places(self) -> dict[str, Place]:
        """Each column, in the order of the command's CSV."""
        raise NotImplementedError

    @property
    def t(self) -> Array:
        """Each row's time. Date-times are seconds since the first."""
        return self._array("t")[:, 0]

    @property
    def x(self) -> Array:
        """The states, as rows × states."""
        return self._array("x")

    @property
    def d(self) -> Array:
        """The unknown inputs, as rows × inputs."""
        return self._array("d")

    @property
    def columns(self) -> list[str]:
        """The names of the columns, as in the command's CSV."""
        return list(self._places())

    def __getitem__(self, name: str) -> Array:
        places = self._places()
        if name not in places:
            raise KeyError(f"{name!r} is none of the columns {brief(self.columns)}")
        block, column = places[name]
        return self._array(block)[:, column]

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.t)

    def items(self) -> Iterator[tuple[str, Array]]:
        """Each column, with its name."""
        for name, (block, column) in self._places().items():
            yield name, self._array(block)[:, column]

    def save(self, path: Path) -> None:
        """Write the columns as the command does: MAT or npz by the extension, and otherwise CSV."""
        _native.check_output(path, self._inputs)
        _native.write_table(path, list(self.items()))

    def to_pandas(self) -> Any:
        """A frame whose index is the time: date-times if the log's index or `t` had them."""
        import pandas

        frame = pandas.DataFrame(dict(self.items())).set_index("t")
        if (
            self._stamps is not None
            and (labels := row_labels(pandas.Index(self._stamps), self.t)) is not None
        ):
            frame.index = labels
        return frame

    def plot(self, *names: str) -> Any:
        """Plot these columns, or the unknown inputs, with bands of two deviations. Returns the Matplotlib figure."""
        shown = list(names) or (self.model.unknown_inputs or self.model.states)[: _plot.MOST_AXES]
        traces = [
            (self[name], self[f"{name}_std"] if f"{name}_std" in self.columns else None) for name in shown
        ]
        figure, axes = _plot.stack(shown)
        for axis, (mean, std) in zip(axes, traces, strict=True):
            _plot.trace(axis, self.t, mean, std)
        return figure

    def __repr__(self) -> str:
        return f"<uie.{type(self).__name__}: {len(self)} rows of {brief(self.columns)}>\n{self}".rstrip()


class Estimation(Table):
    """The estimates of each row of a log. NaN stands for what is not estimable."""

    def _places(self) -> dict[str, Place]:
        means = _places(x=self.model.states, d=self.model.unknown_inputs)
        places = _places(t=["t"]) | means
        places |= {f"{name}_std": (f"{block}_std", k) for name, (block, k) in means.items()}
        arrays = self._outcome.arrays()
        if "d_levels" in arrays:
            numbers = range(1, self.probabilities.shape[2] + 1)
            places |= _places(
                d_levels=[f"{name}_p{k}" for name in self.model.unknown_inputs for k in numbers]
            )
        for k, name in enumerate(self.model.outputs if "y_fit" in arrays else []):
            places |= {f"{name}_fit": ("y_fit", k), f"{name}_fit_std": ("y_fit_std", k)}
        for k, name in enumerate(self.model.virtual_outputs if "virtual" in arrays else []):
            places |= {f"{name}_fit": ("virtual", k), f"{name}_fit_std": ("virtual_std", k)}
        for block in (block for block in arrays if block.startswith(_DRAWS)):
            count = self._array(block).shape[1]
            places |= {f"{block.removeprefix(_DRAWS)}_draw{k + 1}": (block, k) for k in range(count)}
        return {name: place for name, place in places.items() if place[0] in arrays}

    def _array(self, name: str) -> Array:
        """The library gives a draw as a row, and here it is a column."""
        if name.startswith(_DRAWS) and name not in self._copies:
            self._copies[name] = super()._array(name).T
        return super()._array(name)

    def draws(self, name: str) -> Array:
        """The draws of a state, an input or a sensor from the posterior, as draws × rows. It needs `draws=N`."""
        if _DRAWS + name not in self._outcome.arrays():
            raise KeyError(
                f"there are no draws of {name!r}; estimate with draws=N, and name one of the columns"
            )
        return self._array(_DRAWS + name).T

    def _or_nan(self, name: str, width: int) -> Array:
        return self._array(name) if name in self._outcome.arrays() else np.full((len(self), width), np.nan)

    @property
    def x_std(self) -> Array:
        """The standard deviations of `x`; NaN for an observer, which has none."""
        return self._or_nan("x_std", len(self.model.states))

    @property
    def d_std(self) -> Array:
        """The standard deviations of `d`; NaN for an observer, which has none."""
        return self._or_nan("d_std", len(self.model.unknown_inputs))

    @property
    def probabilities(self) -> Array:
        """The probability of each level of `alphabet`, as rows × inputs × levels, with the levels rising."""
        if "d_levels" not in self._outcome.arrays():
            raise AttributeError("there are no levels; estimate with the smoother and alphabet=[…]")
        return self._array("d_levels").reshape(len(self), len(self.model.unknown_inputs), -1)

    @property
    def y_fit(self) -> Array:
        """What each output would read without noise, as rows × outputs. It needs `fitted=True`."""
        if "y_fit" not in self._outcome.arrays():
            raise AttributeError("the outputs were not fitted; estimate with fitted=True")
        return self._array("y_fit")

    @property
    def y_fit_std(self) -> Array:
        """The standard deviations of `y_fit`; NaN for an observer, which has none."""
        return self._or_nan("y_fit_std", self.y_fit.shape[1])

    @property
    def innovations(self) -> Array:
        """The whitened innovations, as rows × outputs: standard normal if the model is right."""
        return self._array("innovations")


class Simulation(Table):
    """A simulated log, with its truth. As the log of `estimate`, it has the estimates scored."""

    def _places(self) -> dict[str, Place]:
        model = self.model
        return _places(t=["t"], y=model.outputs, u=model.inputs, x=model.states, d=model.unknown_inputs)

    @property
    def y(self) -> Array:
        """The outputs, as rows × outputs."""
        return self._array("y")

    @property
    def u(self) -> Array:
        """The known inputs, as rows × inputs."""
        return self._array("u")
