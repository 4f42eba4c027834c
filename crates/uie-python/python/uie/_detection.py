"""The result of `detect`."""

import functools
import json
from typing import Any

import numpy as np

from . import _plot
from ._arrays import Array
from ._results import Result
from ._tables import row_labels

_TIMES = ("raised", "onset", "assessed", "cleared")
_HIGHEST_LEVEL = 3


class Detection(Result):
    """The faults that were found in a log. Its times are date-times or durations if the log's were."""

    _stamps: Any = None

    @functools.cached_property
    def t(self) -> Any:
        """Each row's time."""
        seconds = self._array("t")[:, 0]
        if self._stamps is None:
            return seconds
        try:
            import pandas
        except ImportError:
            return np.min(self._stamps) + np.round(seconds * 1e9).astype("timedelta64[ns]")
        labels = row_labels(pandas.Index(self._stamps), seconds)
        return seconds if labels is None else labels

    @property
    def alarms(self) -> list[dict[str, Any]]:
        """Each alarm: when it was `raised`, the fault's `onset` and `size`, and its `candidates`, likeliest first."""
        if self._stamps is None:
            return list(self.data["alarms"])
        seconds = self._array("t")[:, 0]
        return [
            alarm
            | {key: self.t[np.searchsorted(seconds, alarm[key])] for key in _TIMES if alarm[key] is not None}
            for alarm in self.data["alarms"]
        ]

    @property
    def residuals(self) -> Array:
        """As rows × `residual_names`: standard normal while the plant is healthy, and NaN where there is none."""
        return self._array("residuals")

    @property
    def residual_names(self) -> list[str]:
        """The outputs, and then the faults that are no sensor's."""
        return list(json.loads(self._outcome.document("residuals") or "[]"))

    @property
    def level(self) -> Array:
        """For each row, how near the tests are to an alarm: about 0 where they see nothing, and 1 at the threshold."""
        return self._array("level")[:, 0]

    def to_pandas(self) -> Any:
        """A frame with a row for each alarm."""
        import pandas

        return pandas.DataFrame(
            self.alarms, columns=None if self.alarms else ["raised", "onset", "candidates"]
        )

    def plot(self, *names: str) -> Any:
        """Plot the tests and these residuals, or the largest, with each alarm. Returns the Matplotlib figure."""
        columns = dict(zip(self.residual_names, self.residuals.T, strict=True))
        for name in set(names) - columns.keys():
            raise KeyError(f"{name!r} is none of the residuals {', '.join(columns)}")
        sizes = {name: np.nansum(values**2) for name, values in columns.items() if not np.isnan(values).all()}
        shown = list(names) or sorted(sizes, key=lambda name: -sizes[name])[: _plot.MOST_AXES - 1]
        figure, axes = _plot.stack(["tests", *shown])
        is_duration = self.t.dtype.kind == "m"
        t = self._array("t")[:, 0] if is_duration else self.t
        _plot.trace(axes[0], t, np.minimum(self.level, _HIGHEST_LEVEL), None)
        axes[0].axhline(1, color="gray", linestyle="--", linewidth=1)
        for axis, name in zip(axes[1:], shown, strict=True):
            axis.plot(t, columns[name], ".", markersize=2)
        for alarm in self.data["alarms"] if is_duration else self.alarms:
            end = t[-1] if alarm["cleared"] is None else alarm["cleared"]
            for axis in axes:
                axis.axvspan(alarm["onset"], end, color="tab:red", alpha=0.1, linewidth=0)
                axis.axvline(alarm["raised"], color="tab:red", linewidth=1)
        return figure
