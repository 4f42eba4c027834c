"""Streams by name, their copies, detections, and the way back to python-control."""

import copy
import pickle
from typing import Any

import numpy as np
import pandas as pd
import pytest

import uie
from uie import _stream


def stream(model: Any, **keywords: Any) -> uie.Estimator:
    return uie.Estimator(model, prior="walk:0.1", lag=2, **keywords)


def inputs(estimator: uie.Estimator, log: uie.Simulation, rows: range) -> list[tuple[int, float]]:
    answers = (estimator.push(log.y[k], log.u[k]) for k in rows)
    return [(answer.row, answer.d[0]) for answer in answers if answer]


def test_a_sample_is_read_by_name(model: uie.Model, log: uie.Simulation) -> None:
    expected = inputs(stream(model), log, range(20))[-1][1]
    frame = log.to_pandas()[["wind", "speed", "motor", "position"]][:20]
    forms: list[Any] = [
        [row for _, row in frame.iterrows()],
        frame.to_dict("records"),
        list(frame.itertuples()),
        list(frame.to_records()),
        [frame.iloc[[k]] for k in range(20)],
    ]
    for rows in forms:
        estimator = stream(model)
        last = [estimator.push(row) for row in rows][-1]
        assert last is not None and last.d[0] == expected
    with pytest.raises(uie.DataError, match="no position"):
        estimator.push({"speed": 1, "postion": 2}, {"motor": 0})
    with pytest.raises(uie.DataError, match="no motor"):
        estimator.push({"speed": 1, "position": None})
    with pytest.warns(uie.UieWarning, match="taken in order"):
        estimator.push(pd.Series({"a": 1.0, "b": 2.0}), [0])


def test_a_gate_names_what_it_drops(model: uie.Model, log: uie.Simulation) -> None:
    estimator = stream(model, outliers="drop")
    inputs(estimator, log, range(100))
    estimator.push(log.y[100] + [0, 5], log.u[100])
    assert estimator.dropped == ["speed"]


@pytest.mark.parametrize("kept", [1 << 24, 4800])
def test_a_copy_goes_on_by_itself(
    model: uie.Model, log: uie.Simulation, kept: int, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr(_stream, "_KEPT_BYTES", kept)
    uie.design(model, method="umv").save("design.json")
    for estimator in (stream(model, dt=0.1), uie.Estimator("design.json")):
        inputs(estimator, log, range(290))
        copies = [copy.copy(estimator), copy.deepcopy(estimator), pickle.loads(pickle.dumps(estimator))]
        expected = inputs(estimator, log, range(290, 300))
        for other in [*copies, copy.copy(copies[0])]:
            np.testing.assert_allclose(inputs(other, log, range(290, 300)), expected, atol=1e-7)


def test_a_copy_that_would_differ_is_refused(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(_stream, "_KEPT_BYTES", 80)
    averager = uie.Estimator(uie.Model(time="discrete", dt=1, A=1, C=1, Q=1e-9, R=1), method="augmented")
    for y in range(30):
        averager.push(y)
    with pytest.raises(uie.UsageError, match="too old"):
        copy.copy(averager)


@pytest.mark.parametrize("start", [pd.Timestamp("2024-03-01 12:00", tz="Europe/Oslo"), pd.Timedelta(0)])
def test_a_detection_has_residuals_a_plot_and_the_logs_times(model: uie.Model, start: Any) -> None:
    healthy = uie.simulate(model, 2000, input="zero", known="binary:1").to_pandas()
    found = uie.identify(healthy, inputs="motor", outputs=["position", "speed"])
    frame = uie.simulate(model, 400, input="zero", known="binary:1", seed=1).to_pandas()
    frame.index = start + pd.to_timedelta(np.arange(400) * 50, "ms")
    frame.loc[frame.index[300] :, "speed"] += 0.3
    detection = pickle.loads(pickle.dumps(uie.detect(found.model, frame)))
    alarm = detection.alarms[0]
    assert alarm["onset"] == frame.index[300] and alarm["signals"][0] == "speed"
    assert detection.to_pandas()["raised"][0] == frame.index[303]
    assert detection.t.equals(frame.index) and detection.residual_names == ["position", "speed"]
    assert 0.9 < np.nanstd(detection.residuals[:300]) < 1.1 and detection.level[300] > 1
    figure = detection.plot()
    figure.canvas.draw()
    assert len(figure.axes) == 3


def test_a_model_goes_to_python_control_and_back(model: uie.Model) -> None:
    system = model.to_control()
    assert system.input_labels == ["motor", "wind"] and system.isctime()
    np.testing.assert_allclose(system.dcgain(), np.array([[0.5, 0.25], [0, 0]]), atol=1e-12)
    assert uie.Model.from_system(system, unknown="wind", dt=model.dt, Q=model.Q, R=model.R) == model
    assert uie.Model(time="discrete", dt=2, A=0.5, G=1, C=1).to_control().dt == 2
    with pytest.raises(uie.ModelError, match="time-invariant"):
        uie.Model(time="discrete", dt=1, A=[[[0.5]], [[0.6]]], G=1, C=1).to_control()
