"""One function for each job of the command.

A `model` is a `Model`, a path, a mapping with a model file's keys, or a system of python-control or SciPy.
"""

import functools
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar, Unpack, cast

from numpy.typing import ArrayLike

from . import _native
from ._detection import Detection
from ._errors import ArgumentError, UsageError, warn
from ._keywords import (
    AnalyzeKeywords,
    Columns,
    DesignKeywords,
    DetectKeywords,
    EstimateKeywords,
    FitKeywords,
    IdentifyKeywords,
    MontecarloKeywords,
    SimulateKeywords,
)
from ._logs import Log, in_model_order
from ._model import as_read, source
from ._options import choices, count, encode, is_list, is_whole
from ._responses import response_source
from ._results import Analysis, Comparison, Design, Fitting, Identification, Result, Shard, join
from ._tables import Estimation, Simulation

R = TypeVar("R", bound=Result)


def _finish(kind: type[R], outcome: _native.Outcome) -> R:
    warn(outcome.warnings())
    return kind(outcome)


def _log(job: str, origin: _native.Subject | str, y: Any, u: Any, t: Any, keywords: Any) -> Log:
    model = functools.cache(lambda: as_read(origin, keywords))
    log = Log(job, y, in_model_order(keywords, model))
    log.name_outputs(model)
    log.add_inputs(u, model)
    log.add_deviations()
    log.add_times(t)
    return log


def estimate(
    model: Any, y: Any, u: Any = None, t: ArrayLike | None = None, **keywords: Unpack[EstimateKeywords]
) -> Estimation:
    """Estimate the unknown inputs and the state at each row of a log.

    The default method is the smoother. It learns a prior on the input, and Q and R if the model has none.

    Args:
        model: A `Model`, a path, a system of python-control or SciPy, or a `Design`.
        y: The outputs as rows × outputs, with NaN for a missing sample. Or the whole log: a path, or a table of pandas,
            xarray or Arrow or a mapping, whose columns have the model's names.
            An index of floats, dates or durations is the time.
        u: The known inputs, as rows × inputs or by name.
        t: Each row's time, as numbers or `datetime64`. By default the rows are the model's `dt` apart.
        keywords: The flags of `uie estimate`, such as `method="umv"`, `lag=3` or `prior="walk:0.3"`.
    """
    origin = source(model, keywords)
    log = _log("estimate", origin, y, u, t, keywords)
    result = _finish(Estimation, _native.estimate(origin, log.source, encode("estimate", log.keywords)))
    result._stamps = log.stamps
    return result


def detect(
    model: Any, y: Any, u: Any = None, t: ArrayLike | None = None, **keywords: Unpack[DetectKeywords]
) -> Detection:
    """Look for the `faults` in a log, whatever the other unknown inputs do; or without any, for any change.

    The model and the log are as for `estimate`. The keywords are the flags of `uie detect`: `faults` names unknown
    inputs, outputs for their sensors, or known inputs for their actuators, and `false_alarms` is the chance of any
    alarm in a healthy log.
    """
    origin = source(model, keywords)
    log = _log("detect", origin, y, u, t, keywords)
    result = _finish(Detection, _native.detect(origin, log.source, encode("detect", log.keywords)))
    result._stamps = log.stamps
    return result


def analyze(model: Any, **keywords: Unpack[AnalyzeKeywords]) -> Analysis:
    """Say which unknown inputs and states can be recovered, how late, and by which methods.

    The keywords are the flags of `uie analyze`. `candidates` may be a list such as `[{"name": "s", "C": [1, 0]}]`.
    """
    return _finish(Analysis, _native.analyze(source(model, keywords), encode("analyze", keywords)))


def design(model: Any, **keywords: Unpack[DesignKeywords]) -> Design:
    """Design the observer, or the steady state of the filter, that `method` names.

    The keywords are the flags of `uie design`, such as `method="hui-zak", poles=[-2, -1 + 3j, -1 - 3j]`.
    """
    return _finish(Design, _native.design(source(model, keywords), encode("design", keywords)))


def fit(model: Any, *logs: Any, **keywords: Unpack[FitKeywords]) -> Fitting:
    """Fit a model's parameters to logs, and whichever of Q, R and the prior it lacks.

    Each log is as `y` for `estimate`. Logs that have a column for each unknown input are a calibration, on whose
    held-out rows the error bars are scaled. The keywords are the flags of `uie fit`.
    """
    origin = source(model, keywords)
    read = [_log("fit", origin, log, None, None, keywords) for log in _each(logs)]
    own: Any = read[0].keywords if read else keywords
    return _finish(Fitting, _native.fit(origin, [log.source for log in read], encode("fit", own)))


def _each(logs: tuple[Any, ...]) -> tuple[Any, ...]:
    """The `logs`, or those in their only list, unless that holds the rows of one log."""
    if len(logs) != 1 or not isinstance(logs[0], list | tuple):
        return logs
    is_rows = any(isinstance(item, list | tuple) or getattr(item, "ndim", 2) < 2 for item in logs[0])
    return logs if is_rows else tuple(logs[0])


def identify(
    *logs: Any,
    unknown: Columns = (),
    outputs: Columns = (),
    response: Any = None,
    **keywords: Unpack[IdentifyKeywords],
) -> Identification:
    """Make a model from calibration logs, in which the unknown input was measured, or from a frequency response.

    Args:
        logs: Paths, frames, mappings or arrays of rows × columns, all with the same columns; or a list of them.
        unknown: The columns of the inputs that later logs will lack, by name or by number from 0. Without any,
            the logs are a healthy record, and the model is one for `detect`.
        outputs: The columns of the sensors.
        response: In place of logs: a path, python-control's `FRD`, or `(f, H)` with `f` in Hz and `H` as frequencies ×
            outputs × inputs. A third array is the uncertainty of `H`, and a mapping with the keys `f`, `H` and `H_std`
            may name the `outputs` and `inputs` too. It needs `dt`, and all its signals are taken by default.
        keywords: The flags of `uie identify`, such as `inputs`, `order` and `dt`.
    """
    if response is not None:
        if logs:
            raise ArgumentError("give logs or a response, but not both")
        signals = choices("unknown", unknown), choices("outputs", outputs)
        found = _native.identify_response(response_source(response), *signals, encode("identify", keywords))
        return _finish(Identification, found)
    read = [Log("identify", log, keywords) for log in _each(logs)]
    for log in read:
        log.add_times()
    own: Any = read[0].keywords if read else keywords
    if read:
        unknown, outputs = read[0].by_name(unknown), read[0].by_name(outputs)
    sources = [log.source for log in read]
    chosen = choices("unknown", unknown), choices("outputs", outputs)
    return _finish(Identification, _native.identify(sources, *chosen, encode("identify", own)))


def simulate(model: Any, steps: int, **keywords: Unpack[SimulateKeywords]) -> Simulation:
    """Simulate a log of `steps` samples, with the true states and unknown inputs.

    The keywords are the flags of `uie simulate`. `input` and `known` are each a signal such as `"sine:1,0.05"`,
    an array of steps × inputs, or a list with a signal for each input.
    """
    origin = source(model, keywords)
    return _finish(Simulation, _native.simulate(origin, count("steps", steps), encode("simulate", keywords)))


def montecarlo(model: Any, runs: int, steps: int, **keywords: Unpack[MontecarloKeywords]) -> Comparison:
    """Run each `method` on the same `runs` simulated logs of `steps` samples, and say which to trust.

    The keywords are the flags of `uie montecarlo`, with signals as for `simulate`. `plant` may be any model.
    """
    sizes = count("runs", runs), count("steps", steps)
    return _finish(Comparison, _native.montecarlo(source(model, keywords), *sizes, _of_study(keywords)))


def montecarlo_shard(
    model: Any, runs: int, steps: int, shard: int, shards: int, **keywords: Unpack[MontecarloKeywords]
) -> Shard:
    """Run only part number `shard`, from 0, of so many `shards` of a `montecarlo` study, for `merge` to join."""
    sizes = count("runs", runs), count("steps", steps)
    if not (is_whole(shard) and 0 <= shard < count("shards", shards)):
        raise UsageError(f"shard is {shard!r}, but must be a whole number from 0 and below shards, {shards}")
    part = int(shard) + 1, int(shards)
    return Shard(*_native.montecarlo_shard(source(model, keywords), *sizes, part, _of_study(keywords)))


def merge(shards: Iterable[Shard]) -> Comparison:
    """Join every shard of a study, in any order, into the figures of the whole to the last bit.

    The shards' warnings are issued here, since those of a worker may go unseen.
    """
    parts = list(shards) if is_list(shards) else [shards]
    if not all(isinstance(part, Shard) for part in parts):
        raise ArgumentError("merge takes a list of what montecarlo_shard gave; for files, run `uie merge`")
    return join(cast(list[Shard], parts))


def _of_study(keywords: Mapping[str, Any]) -> list[tuple[str, object]]:
    plant = keywords.get("plant")
    return encode("montecarlo", {**keywords, "plant": None if plant is None else source(plant, keywords)})
