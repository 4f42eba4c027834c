"""Models: from arrays, files, python-control and SciPy."""

import functools
import json
import numbers
import os
from collections.abc import Mapping
from typing import Any, Self, Unpack

import numpy as np

from . import _native
from ._arrays import Array, Path
from ._errors import ArgumentError, DataError, ModelError, warn
from ._files import Saved
from ._keywords import Columns, ModelKeywords
from ._options import encode, flags, is_list, to_json

# The lists that name the rows and the columns of each matrix.
_AXES = {
    "A": ("states", "states"),
    "B": ("states", "inputs"),
    "G": ("states", "unknown_inputs"),
    "C": ("outputs", "states"),
    "D": ("outputs", "inputs"),
    "H": ("outputs", "unknown_inputs"),
    "S": ("states", "outputs"),
}


class Model(Saved):
    """A plant with unknown inputs. It is checked when it is made, and cannot be changed.

    The keywords are the keys of a model file, in any of its forms: `time`, `dt`, the matrices `A`, `B`, `G`,
    `C`, `D`, `H`, `Q`, `R`, `S`, the start `x0` and `P0`, and the names `states`, `inputs`, `unknown_inputs` and
    `outputs`; or a structure's `M` and `K`, `num` and `den`, or `equations`; and `parameters`.
    A matrix that varies is steps × rows × columns.
    A list for `Q`, `R` or `P0` is its diagonal, and a number is each entry of that.

    >>> Model(time="continuous", A=[[0, 1], [0, 0]], G=[[0], [1]], C=[[1, 0]], unknown_inputs=["force"])
    <uie.Model, continuous: states x1, x2; unknown inputs force; outputs y1>
    """

    _subject: _native.Subject
    notes: tuple[str, ...] = ()
    """What was assumed in reading it, such as which degrees of freedom are supports."""

    def __init__(self, **keys: Any) -> None:
        self._subject, notes, remarks = _parsed(_with_diagonals(keys))
        self.notes = tuple(notes)
        warn(("reading", remark) for remark in remarks)

    @classmethod
    def _of(cls, subject: _native.Subject) -> Self:
        model = cls.__new__(cls)
        model._subject = subject.model()
        return model

    @classmethod
    def _read(cls, source: _native.Subject | Path, keywords: Mapping[str, Any]) -> Self:
        subject, notes, remarks = _native.load(source, encode("convert", keywords))
        warn(remarks)
        model = cls._of(subject)
        model.notes = tuple(notes)
        return model

    @classmethod
    def load(cls, path: Path, **keywords: Unpack[ModelKeywords]) -> Self:
        """Read a JSON, MATLAB or npz file. `unknown` picks the columns of B that are unknown inputs."""
        return cls._read(os.fspath(path), keywords)

    @classmethod
    def from_system(cls, system: Any, unknown: Columns = "all", **keys: Any) -> Self:
        """Convert a linear system of python-control or SciPy, or a tuple `(A, B, C, D)` with an optional `dt`.

        Two flat lists and two numbers are SciPy's discrete `(zeros, poles, gain, dt)`.

        `unknown` picks its unknown inputs, by name or by number from 0. The other `keys` are as for `Model`:
        Q and R above all. `unknown_inputs` and `inputs` name the two kinds of input once they are apart.
        """
        own = _keys_of(system)
        later = {key: keys.pop(key) for key in ("inputs", "unknown_inputs") if key in keys}
        model = cls._read(cls(**own | keys)._subject, {"unknown": unknown})
        return model.replace(**later) if later else model

    def replace(self, **keys: Any) -> Self:
        """A copy with other values for some keys. None removes a key."""
        return type(self)(**self._keys | keys)

    def to_control(self) -> Any:
        """A `StateSpace` of python-control, whose inputs are the known ones and then the unknown ones.

        It has no noise, and its signals are deviations from any operating point. A dot in a name becomes `_`.
        """
        import control

        if not all(hasattr(self, key) and getattr(self, key).ndim <= 2 for key in "ABGCDH"):
            raise ModelError(
                "python-control takes only a time-invariant model of plain matrices; make one of those"
            )
        names = {"states": self.states, "inputs": self.inputs + self.unknown_inputs, "outputs": self.outputs}
        labels = {kind: [name.replace(".", "_") for name in own] for kind, own in names.items() if own}
        b, d = np.hstack([self.B, self.G]), np.hstack([self.D, self.H])
        return control.ss(self.A, b, self.C, d, self.dt if self.time == "discrete" else 0, **labels)

    def to_dict(self) -> dict[str, Any]:
        """The keys of its file, as plain lists and numbers."""
        return dict(json.loads(self._subject.json()))

    def save(self, path: Path) -> None:
        """Write it as a JSON model file."""
        self._write(path, self._subject.json())

    @functools.cached_property
    def _keys(self) -> dict[str, Any]:
        return self.to_dict()

    @property
    def time(self) -> str:
        """`discrete` or `continuous`."""
        return str(self._keys["time"])

    @property
    def dt(self) -> float | None:
        """The time between samples, which a continuous model need not have."""
        return self._keys.get("dt")

    @property
    def states(self) -> list[str]:
        """The names of x."""
        return self._subject.names()[0]

    @property
    def inputs(self) -> list[str]:
        """The names of u."""
        return self._subject.names()[1]

    @property
    def unknown_inputs(self) -> list[str]:
        """The names of d."""
        return self._subject.names()[2]

    @property
    def outputs(self) -> list[str]:
        """The names of y."""
        return self._subject.names()[3]

    @property
    def virtual_outputs(self) -> list[str]:
        """The names of the virtual sensors."""
        return [sensor["name"] for sensor in self._keys.get("virtual_outputs", [])]

    def __getattr__(self, key: str) -> Array:
        """A copy of a matrix, such as `model.A`. Q, R, x0 and P0 are there only if they were given."""
        if key in _AXES and key != "S" and self._keys.keys() & {"equations", "parameters", "tolerance"}:
            raise AttributeError(
                f"a model with equations or parameters has no fixed {key}; see its to_dict()"
            )
        if key in (*_AXES, "Q", "R", "x0", "P0") and key in self._keys:
            return np.array(self._keys[key], np.float64)
        if key in _AXES:
            return np.zeros([len(getattr(self, names)) for names in _AXES[key]])
        raise AttributeError(f"the model has no {key}")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._keys == other._keys

    def __hash__(self) -> int:
        return hash((*self.states, *self.outputs))

    def __getstate__(self) -> str:
        return self._subject.json()

    def __setstate__(self, text: str) -> None:
        self._subject, *_ = _native.Subject.parse_model(text)

    def __repr__(self) -> str:
        kinds = zip(("states", "inputs", "unknown inputs", "outputs"), self._subject.names(), strict=True)
        lists = "; ".join(f"{kind} {brief(names)}" for kind, names in kinds if names)
        interval = "" if self.dt is None else f", dt={self.dt:g}"
        return f"<uie.Model, {self.time}{interval}: {lists}>"


def brief(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= 6 else f"{names[0]} … {names[-1]} ({len(names)})"


def _stored(key: str, value: Any) -> Any:
    """A structure's sparse matrix or complex shapes, as a model file has them."""
    if key in ("M", "K", "damping") and hasattr(value, "tocoo") and value.ndim == 2:
        entries = value.tocoo()
        places = {"rows": entries.row + 1, "columns": entries.col + 1}
        return {"size": entries.shape, **places, "values": entries.data}
    if key == "shapes" and np.iscomplexobj(value):
        return {"re": np.real(value), "im": np.imag(value)}
    return value


def _parsed(keys: Mapping[str, Any]) -> tuple[_native.Subject, list[str], list[str]]:
    entries = []
    for key, value in keys.items():
        try:
            entries += [] if value is None else [f"{json.dumps(key)}: {to_json(_stored(key, value))}"]
        except (TypeError, RecursionError) as problem:
            raise ModelError(f"in {key}: {problem}") from None
        except ValueError:
            raise ModelError(f"in {key}: a model's numbers must be finite, not NaN or infinite") from None
    try:
        return _native.Subject.parse_model("{" + ", ".join(entries) + "}")
    except DataError as problem:
        raise ModelError(*problem.args) from None


def _with_diagonals(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The `keys`, with a matrix for each covariance that is given by its diagonal."""
    diagonals = {key: _numbers(keys.get(key)) for key in ("Q", "R", "P0")}
    given = {key: found for key, found in diagonals.items() if found is not None and found.ndim <= 1}
    given = {key: found for key, found in given.items() if found.size > 1 or found.any()}
    if not given:
        return dict(keys)
    # In a structure or a transfer function, only the library knows the sizes.
    noiseless = {key: value for key, value in keys.items() if key not in (*diagonals, "S")}
    states, *_, outputs = _parsed(noiseless)[0].names()
    full = dict(keys)
    for key, diagonal in given.items():
        size, kind = (len(outputs), "output") if key == "R" else (len(states), "state")
        if diagonal.shape not in ((), (size,)):
            raise ModelError(
                f"{key} lists {diagonal.size} number(s); give one for each {kind} ({size}), a bare number, or a matrix"
            )
        full[key] = np.diag(np.broadcast_to(diagonal, size))
    return full


def _numbers(value: Any) -> Array | None:
    """`value` as an array, unless it is no array of real numbers."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        return None
    return array.astype(np.float64) if array.dtype.kind in "iuf" else None


def _is_zpk(system: Any) -> bool:
    """Whether it is SciPy's discrete `(zeros, poles, gain, dt)`: two flat lists and two numbers."""
    if not (isinstance(system, tuple) and len(system) == 4):
        return False
    are_flat = all(is_list(part) and not any(map(is_list, part)) for part in system[:2])
    return (
        are_flat
        and not any(map(is_list, system[2:]))
        and isinstance(system[3], numbers.Real)
        and float(system[3]) > 0
    )


def _from_zpk(zeros: Any, poles: Any, gain: Any, dt: float) -> Any:
    try:
        from scipy import signal

        return signal.dlti(zeros, poles, gain, dt=dt).to_ss()
    except (ImportError, TypeError, ValueError) as problem:
        raise ModelError(
            f"this tuple is read as SciPy's (zeros, poles, gain, dt), but: {problem}; "
            "if it is (A, B, C, D), give each as a list of rows"
        ) from None


def _keys_of(system: Any) -> dict[str, Any]:
    system = _from_zpk(*system) if _is_zpk(system) else system
    if isinstance(system, tuple) and len(system) in (4, 5):
        matrices, dt = system[:4], (*system, None)[4]
    else:
        realization = system.to_ss() if hasattr(system, "to_ss") else system
        if not all(hasattr(realization, name) for name in "ABCD"):
            raise ArgumentError(
                f"{type(system).__name__} is not a model; give a uie.Model, the path of a model file, or a "
                "linear system of python-control or SciPy, such as scipy.signal.lti(…) or dlti(…) makes of a tuple"
            )
        matrices, dt = tuple(getattr(realization, name) for name in "ABCD"), getattr(system, "dt", None)
    keys: dict[str, Any] = dict(zip("ABCD", matrices, strict=True))
    # Both libraries write True for a discrete system with no stated interval.
    keys |= {"time": "discrete", "dt": float(dt)} if dt else {"time": "continuous"}
    for kind, letter in (("state", "x"), ("input", "u"), ("output", "y")):
        labels = list(getattr(system, f"{kind}_labels", None) or [])
        if labels != [f"{letter}[{k}]" for k in range(len(labels))]:
            keys[f"{kind}s"] = labels
    return keys


def source(model: Any, keywords: Mapping[str, Any]) -> _native.Subject | str:
    """What the compiled module takes for a model, a design, a path, a model file's keys or a foreign system."""
    if isinstance(model, str | os.PathLike):
        return str(os.fspath(model))
    if isinstance(model, Mapping):
        model = Model(**model)
    if not hasattr(model, "_subject"):
        model = Model.from_system(model, "all" if keywords.get("unknown") is None else "none")
    subject: _native.Subject = model._subject
    return subject


def as_read(origin: _native.Subject | str, keywords: Mapping[str, Any]) -> Model:
    """The model that a job with these keywords will read, for its names. The job itself gives any warnings."""
    own = encode("convert", {name: value for name, value in keywords.items() if name in flags("convert")})
    if isinstance(origin, _native.Subject) and not own:
        return Model._of(origin)
    try:
        return Model._of(_native.load(origin, own)[0])
    except ValueError as as_model:
        try:
            design = _native.open_design(origin).subject() if isinstance(origin, str) else origin
        except ValueError:
            design = None
        if design is None:
            raise as_model from None
        return Model._of(design)
