"""The types of each job's keywords. `uie JOB --help` explains them, as flags."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from ._arrays import Path

Columns: TypeAlias = str | int | Sequence[str | int]
SignalColumns: TypeAlias = Columns | Mapping[str, str | int]
"""In the model's order, or by the model's names."""
Signals: TypeAlias = str | ArrayLike | Sequence[str | ArrayLike]
Range: TypeAlias = str | Sequence[float | None]
"""The low and the high end, of which None is open."""


class _Interval(TypedDict, total=False):
    dt: float | None


class ModelKeywords(_Interval, total=False):
    unknown: Columns | None
    domain: Literal["discrete", "continuous"] | None
    struct: str | None
    noise: str | Sequence[str] | None


class _Log(TypedDict, total=False):
    time: str | int | None
    time_scale: float | None
    decimal: Literal["point", "comma"] | None
    sheet: str | int | None


class DesignKeywords(ModelKeywords, total=False):
    method: str | Sequence[str] | None
    lag: int | Literal["all"] | None
    prior: str | Sequence[str] | None
    poles: str | ArrayLike | None
    decay: float | None
    alphabet: ArrayLike | None
    window: int | None
    order: int | None
    bound: float | None
    boundary_layer: float | None
    disturbance: Path | None
    constant_inputs: str | Sequence[str] | None
    search_seed: int | None


class StreamOptions(DesignKeywords, total=False):
    """Those of an `Estimator`, which is no job of the command."""

    outliers: Literal["drop", "keep"] | None


class EstimateKeywords(StreamOptions, _Log, total=False):
    inputs: SignalColumns | None
    outputs: SignalColumns | None
    output_std: SignalColumns | ArrayLike | None
    envelope: Literal["learn", "constant"] | None
    between_samples: Literal["held", "continuous"] | None
    offset: Literal["first", "mean", "learn"] | None
    wrap: str | Sequence[str] | None
    known_inputs: Literal["held", "linear"] | None
    range: Range | Sequence[Range] | None
    fitted: bool
    inputs_only: bool
    draws: int | None
    seed: int | None


class _Faults(TypedDict, total=False):
    faults: str | Sequence[str] | None
    false_alarms: float | None
    duration: float | None


class DetectKeywords(ModelKeywords, _Log, _Faults, total=False):
    inputs: SignalColumns | None
    outputs: SignalColumns | None
    healthy: float | Sequence[float] | None


class AnalyzeKeywords(ModelKeywords, _Faults, total=False):
    within: float | None
    prior: str | Sequence[str] | None
    candidates: Path | Sequence[Mapping[str, Any]] | None
    best: int | None
    all_methods: bool


class FitKeywords(ModelKeywords, _Log, total=False):
    inputs: SignalColumns | None
    outputs: SignalColumns | None
    outliers: Literal["drop", "keep"] | None
    wrap: str | Sequence[str] | None
    prior: str | Sequence[str] | None


class IdentifyKeywords(_Interval, _Log, total=False):
    inputs: Columns | None
    order: int | None
    no_feedthrough: bool
    outliers: Literal["drop", "keep"] | None


class _Signals(TypedDict, total=False):
    input: Signals | None
    known: Signals | None
    seed: int | None


class SimulateKeywords(ModelKeywords, _Signals, total=False):
    run: int | None


class MontecarloKeywords(DesignKeywords, _Signals, total=False):
    plant: Any
    range: Range | Sequence[Range] | None
    threads: int | None
    divergence_limit: float | None
