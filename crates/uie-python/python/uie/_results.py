"""What every result has, and the results that are not tables."""

import csv
import functools
import html
import json
import pathlib
from typing import Any, Literal, Self

import numpy as np

from . import _native, _plot
from ._arrays import Array, Path
from ._errors import UsageError, warn
from ._files import Saved
from ._model import Model

_DOCUMENTS = ("text", "json", "report", "over_time", "residuals")


class _Stored:
    """An outcome as plain data, which pickles."""

    def __init__(self, outcome: "_native.Outcome | _Stored", arrays: dict[str, Array]) -> None:
        self._documents = {name: outcome.document(name) for name in _DOCUMENTS}
        self._warnings = outcome.warnings()
        self._arrays = arrays
        subject = outcome.subject()
        self._model = None if subject is None else Model._of(subject)

    def document(self, name: str) -> str | None:
        return self._documents.get(name)

    def warnings(self) -> list[tuple[str, str]]:
        return self._warnings

    def subject(self) -> _native.Subject | None:
        return None if self._model is None else self._model._subject

    def arrays(self) -> list[str]:
        return list(self._arrays)

    def array(self, name: str) -> Array | None:
        return self._arrays.get(name)


class Result(Saved):
    """The result of any job. It prints as the command's text, shows in a notebook as its report, and pickles."""

    def __init__(self, outcome: _native.Outcome) -> None:
        self._outcome: _native.Outcome | _Stored = outcome
        self._copies: dict[str, Array] = {}
        self._inputs = outcome.inputs

    def _array(self, name: str) -> Array:
        """An array, which is copied out of the library when it is first asked for."""
        if name not in self._copies:
            array = self._outcome.array(name)
            if array is None:
                raise AttributeError(f"this result has no {name}")
            self._copies[name] = array
        return self._copies[name]

    def _arrays(self) -> dict[str, Array]:
        return {name: self._array(name) for name in self._outcome.arrays()}

    @functools.cached_property
    def data(self) -> dict[str, Any]:
        """Its findings as plain data: what the command's `--json` or `--summary` writes."""
        return dict(json.loads(self._outcome.document("json") or "{}"))

    @property
    def warnings(self) -> list[str]:
        """The reasons to doubt it, which were also issued as `UieWarning`."""
        return [message for _, message in self._outcome.warnings()]

    def report(self, path: Path | None = None) -> str:
        """A page of HTML with the verdict and plots, which is also written to `path` if that is given."""
        page = self._outcome.document("report") or f"<pre>{html.escape(repr(self))}</pre>"
        if path is not None:
            self._write(path, page)
        return page

    def _repr_html_(self) -> str:
        page = self._outcome.document("report")
        if page is None:
            return self.report()
        # A frame keeps the page's style from the notebook's.
        return (
            f'<iframe sandbox srcdoc="{html.escape(page)}" style="width:100%;height:40em;border:0"></iframe>'
        )

    def __str__(self) -> str:
        return (self._outcome.document("text") or "").rstrip()

    def __repr__(self) -> str:
        return str(self)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_outcome": _Stored(self._outcome, self._arrays())}


class WithModel(Result):
    """A result that can stand for its model in another job."""

    @functools.cached_property
    def model(self) -> Model:
        """The model, with the names of its signals."""
        model = Model._of(self._subject)
        model._inputs = self._inputs
        return model

    @property
    def _subject(self) -> _native.Subject:
        subject = self._outcome.subject()
        assert subject is not None
        return subject


class Analysis(Result):
    """What can be recovered, how late, and by which methods. `data` has the zeros, the delay and the advice."""

    @property
    def methods(self) -> list[str]:
        """The methods that apply."""
        return [trial["method"] for trial in self.data["methods"] if trial["applies"]]

    def to_pandas(self) -> Any:
        """A frame with a row for each method: whether it applies, and why not or what to beware of."""
        import pandas

        return pandas.DataFrame(self.data["methods"]).set_index("method")


class Design(WithModel):
    """An observer or a steady-state filter. It takes the place of the model in `estimate` and `Estimator`."""

    @classmethod
    def load(cls, path: Path) -> Self:
        """Read a design file."""
        return cls(_native.open_design(path))

    def save(self, path: Path) -> None:
        """Write the design file, which the command takes too."""
        self._write(path, self._subject.json())

    def export(
        self,
        folder: Path,
        lang: Literal["c", "rust"],
        name: str = "estimator",
        float: Literal["f64", "f32"] = "f64",
        outliers: Literal["drop", "keep"] = "keep",
    ) -> list[pathlib.Path]:
        """Write it as C99 or `no_std` Rust for firmware, as `uie export` does, and return the files' paths."""
        paths, warnings = self._subject.export(folder, lang, name, float, outliers)
        warn(warnings)
        return paths

    @property
    def method(self) -> str:
        """Its method."""
        return str(self.data["method"])

    @property
    def matrices(self) -> dict[str, Array]:
        """An observer's matrices, or a filter's gains and covariances, by name."""
        return self._arrays()

    def __getstate__(self) -> dict[str, Any]:
        return {"json": self._subject.json(), "inputs": self._inputs}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Result.__init__(self, _native.parse_design(state["json"]))
        self._inputs = state.get("inputs", ())


class Identification(WithModel):
    """A `model` from calibration logs, and how it recovers the input on rows that its fit did not see."""

    def save(self, path: Path) -> None:
        """Write the model file."""
        self.model.save(path)

    def to_pandas(self) -> Any:
        """A frame with a row for each unknown input: its held-out fit, rms error and error scale."""
        import pandas

        return pandas.DataFrame(self.data["recovery"]).set_index("input")

    def plot(self) -> Any:
        """Plot each recorded input and its held-out recovery, and return the Matplotlib figure."""
        if not self._outcome.arrays():
            raise UsageError("a response has no recorded input to plot; its report() shows the fit")
        figure, axes = _plot.stack(self._outcome.arrays())
        for axis, array in zip(axes, self._arrays().values(), strict=True):
            t, recorded, mean, std = array.T
            _plot.trace(axis, t, mean, std, "recovered")
            _plot.trace(axis, t, recorded, None, "recorded")
        axes[0].legend()
        return figure


class Fitting(WithModel):
    """A written `model` with the parameters, the noise and the prior that its logs gave."""

    def save(self, path: Path) -> None:
        """Write the model file."""
        self.model.save(path)

    def to_pandas(self) -> Any:
        """A frame with a row for each learned parameter: its value and its standard deviation."""
        import pandas

        return pandas.DataFrame(self.data["parameters"], columns=["name", "value", "std"]).set_index("name")


class Comparison(Result):
    """The figures and the verdicts of a Monte-Carlo study."""

    @functools.cached_property
    def over_time(self) -> dict[str, Array]:
        """The figures of every step, by the names of `--over-time`'s columns, such as `umv_d1_rmse`."""
        names, *rows = csv.reader((self._outcome.document("over_time") or "").splitlines())
        table = np.array([[float(cell or "nan") for cell in row] for row in rows])
        return dict(zip(names, table.T, strict=True))

    def to_pandas(self) -> Any:
        """A frame with a row for each method and quantity: bias, RMSE, deviation, coverage and settling time."""
        import pandas

        figures = ("bias", "rmse", "reported_std", "coverage", "settling_time")
        frames = {
            found["method"]: pandas.DataFrame({figure: found[figure] for figure in figures}, dtype=float)
            for found in self.data["methods"]
        }
        return pandas.concat(frames, names=["method", "quantity"])

    def plot(self, *names: str) -> Any:
        """Plot each method's RMSE over time in these quantities, or the last few, and return the figure."""
        shown = list(names) or list(self.data["methods"][0]["rmse"])[-_plot.MOST_AXES :]
        figure, axes = _plot.stack([f"RMSE of {name}" for name in shown])
        for axis, name in zip(axes, shown, strict=True):
            for method in (found["method"] for found in self.data["methods"]):
                _plot.trace(axis, self.over_time["t"], self.over_time[f"{method}_{name}_rmse"], None, method)
        axes[0].legend()
        return figure


class Shard(Saved):
    """A part of a Monte-Carlo study, for `merge`. It pickles."""

    def __init__(self, text: str, warnings: list[tuple[str, str]], inputs: list[pathlib.Path]) -> None:
        self._text = text
        self._warnings = warnings
        self._inputs = inputs

    def save(self, path: Path) -> None:
        """Write the file that `uie merge` takes."""
        self._write(path, self._text)


def join(shards: list[Shard]) -> Comparison:
    outcome = _native.merge([shard._text for shard in shards])
    stored = _Stored(outcome, {})
    stored._warnings = list(dict.fromkeys(warning for shard in shards for warning in shard._warnings))
    whole = Comparison(outcome)
    whole._outcome = stored
    whole._inputs = list({path for shard in shards for path in shard._inputs})
    warn(stored.warnings())
    return whole
