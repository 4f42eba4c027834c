"""Models and logs in every form, and bad ones."""

from typing import Any

import control
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, sparse

import uie

PRIOR = "walk:0.1"


def wind(model: Any, *log: Any, **keywords: Any) -> Any:
    return uie.estimate(model, *log, prior=PRIOR, **keywords).d


def test_a_noiseless_input_is_recovered_exactly() -> None:
    d = np.sin(np.arange(50.0))
    y = signal.lfilter([0, 2], [1, -0.5], d)
    tank = uie.Model(time="discrete", dt=1, A=0.5, G=2, C=1, Q=0, R=1e-6)
    assert_allclose(uie.estimate(tank, y, method="umv").d[:-1, 0], d[:-1], atol=1e-12)
    assert_allclose(uie.simulate(tank.replace(R=0), 50, input=d).y[:, 0], y, atol=1e-12)


def test_every_layout_and_dtype(model: uie.Model, log: uie.Simulation) -> None:
    expected = wind(model, log.y, log.u)
    packed = np.zeros(300, [("flag", "u1"), ("position", "f8"), ("speed", "f8")])
    packed["position"], packed["speed"] = log.y.T
    layouts = [
        np.asfortranarray(log.y),
        np.repeat(log.y, 2, axis=0)[::2],
        log.y[::-1].copy()[::-1],
        log.y.astype(">f8"),
        log.y.astype(np.longdouble),
        log.y.astype(object),
        log.y.tolist(),
        pd.DataFrame(log.y),
        packed,
        {"speed": log["speed"], "position": list(log["position"])},
    ]
    for y in layouts:
        assert_array_equal(wind(model, y, log.u.astype(np.int8)[:, 0]), expected)
    single = log.y.astype(np.float32)
    assert_array_equal(wind(model, single, log.u), wind(model, single.astype(float), log.u))
    assert_array_equal(wind(model, np.hstack([log.u, log.y]), outputs=[1, 2], inputs=0), expected)


def test_missing_samples(model: uie.Model, log: uie.Simulation) -> None:
    is_missing = np.arange(600).reshape(300, 2) % 7 == 3
    y = np.where(is_missing, np.nan, log.y)
    expected = wind(model, y, log.u)
    nullable = pd.DataFrame(y, columns=model.outputs).astype("Float64")
    for form in (np.ma.array(log.y, mask=is_missing), nullable, nullable.set_axis([0, 1], axis=1)):
        assert_array_equal(wind(model, form, log.u), expected)


def test_an_index_is_the_time(model: uie.Model, log: uie.Simulation) -> None:
    frame = log.to_pandas().assign(note="calm").drop(index=log.t[100:105])
    expected = uie.estimate(model, frame.reset_index(), prior=PRIOR)
    durations = pd.to_timedelta(np.round(frame.index * 1000), "ms")
    dates = (pd.Timestamp("2024-03-31 01:59:55", tz="Europe/Berlin") + durations).rename("when")
    for index in (frame.index.rename(None), durations, dates, dates.as_unit("ms").tz_convert(None)):
        result = uie.estimate(model, frame.set_axis(index), prior=PRIOR)
        assert_allclose(result.d, expected.d, atol=1e-9)
        assert result.to_pandas().index[-1] == index[-1]
    by_arrays = wind(model, frame[model.outputs].to_numpy(), frame["motor"].to_numpy(), dates)
    assert_allclose(by_arrays, expected.d, atol=1e-9)


def test_deviations_as_an_array(model: uie.Model, log: uie.Simulation) -> None:
    given = wind(model, log.y, log.u, output_std=np.full((300, 2), 0.02))
    assert_allclose(given, wind(model.replace(R=4e-4 * np.eye(2)), log.y, log.u), atol=1e-9)


def test_foreign_systems(model: uie.Model, log: uie.Simulation) -> None:
    matrices = model.A, np.hstack([model.B, model.G]), model.C, np.zeros((2, 2))
    named = control.ss(*matrices, inputs=["motor", "wind"], outputs=model.outputs)
    noise = {"Q": model.Q, "R": sparse.csr_array(model.R), "dt": 0.05}
    assert uie.Model.from_system(named, "wind", **noise) == model
    for system in (named, signal.StateSpace(*matrices), matrices):
        converted = uie.Model.from_system(system, unknown=[1], **noise)
        assert_array_equal(wind(converted, log.y, log.u), wind(model, log.y, log.u))
    assert uie.Model.from_system(named).unknown_inputs == ["motor", "wind"]
    for lag in (control.tf([2], [1, -0.5], 0.1), signal.dlti([2], [1, -0.5], dt=0.1)):
        assert_allclose(uie.simulate(lag, 3, input=1).y[:, 0], [0, 2, 3])
        assert uie.Model.from_system(lag).dt == 0.1


@pytest.mark.parametrize(("zeros", "poles"), [([0.5], [0.9]), ([], [0.5 + 0.5j, 0.5 - 0.5j])])
def test_zeros_poles_and_gain(zeros: list[float], poles: list[complex]) -> None:
    system = (np.array(zeros), np.array(poles), 2, 0.1)
    _, expected = signal.dlsim(system, np.ones(6))
    simulated = uie.simulate(system, 6, input=1)
    assert_allclose(simulated.y, expected, atol=1e-12)
    assert (simulated.model.time, simulated.model.dt) == ("discrete", 0.1)
    for first_order in ((-1, 2, 3, 0.1), ([[-1]], [[2]], [[3]], 0.1), ([-1], [2], 3, 0)):
        assert uie.Model.from_system(first_order).A == -1


def test_a_covariance_may_be_its_diagonal(model: uie.Model) -> None:
    assert model.replace(Q=1e-4, R=[1e-4, 1e-4]) == model
    changed = model.replace(Q=np.array([1, 0]), R=np.float32(2), P0=3)
    assert_array_equal([changed.Q, changed.R, changed.P0], [np.diag([1, 0]), 2 * np.eye(2), 3 * np.eye(2)])
    assert_array_equal(uie.Model(time="continuous", num=1, den=[1, 2, 3, 4], Q=5).Q, 5 * np.eye(3))
    for diagonal in ([1, 2, 3], [1], [1, -1], np.nan):
        with pytest.raises(uie.ModelError, match="R"):
            model.replace(R=diagonal)


def test_a_varying_model_and_a_structure() -> None:
    gains = np.arange(1.0, 6.0)
    varying = uie.Model(time="discrete", dt=1, A=0, G=1, C=gains.reshape(5, 1, 1))
    assert_allclose(uie.simulate(varying, 5, input=1).y[1:, 0], gains[1:])
    sensors = [{"name": "top", "dof": 1, "kind": "displacement"}]
    spring = uie.Model(M=2, K=np.array([[8]]), damping=0.5, forces=[{"dof": 1}], sensors=sensors, dt=1)
    assert_allclose(uie.simulate(spring, 100, input=4)["top"][-1], 0.5)


@pytest.mark.parametrize(
    "keys",
    [{"A": np.nan}, {"A": 1j}, {"A": [[1, 2], [3]]}, {"A": object()}, {"R": -1}, {"Ts": 1}, {"time": None}],
)
def test_bad_models(keys: dict[str, Any]) -> None:
    with pytest.raises(uie.ModelError):
        uie.Model(**{"time": "discrete", "dt": 1, "A": 0.5, "G": 1, "C": 1} | keys)


def test_bad_logs(model: uie.Model, log: uie.Simulation) -> None:
    frame = log.to_pandas()
    worded = frame.astype({"speed": object})
    worded.iloc[7, 1] = "ERR"
    cases: list[tuple[Any, str]] = [
        ((log.y.T, log.u), "transpose"),
        ((log.y, log.u[1:]), "299 rows"),
        ((log.y,), "motor"),
        ((log.y + 0j, log.u), "real numbers"),
        ((log.y[None], log.u), "shape"),
        ((log.y[:0], log.u[:0]), "no rows"),
        ((log.y + np.inf, log.u), "not finite"),
        ((frame.drop(columns="speed"),), "speed"),
        ((worded,), "row 8"),
        ((frame[model.outputs], frame["motor"][::-1]), "indexes"),
    ]
    for arguments, words in cases:
        with pytest.raises(uie.DataError, match=words):
            wind(model, *arguments)
    with pytest.raises(FileNotFoundError, match=r"absent\.csv"):
        wind(model, "absent.csv")
    with pytest.raises(TypeError, match="did you mean 'method'"):
        wind(model, log, metod="umv")


@pytest.mark.filterwarnings("ignore::uie.UieWarning")
def test_no_argument_escapes_as_another_exception(model: uie.Model, log: uie.Simulation) -> None:
    odd: list[Any] = [
        -1,
        0,
        2**70,
        1e308,
        np.nan,
        "",
        "\0",
        b"x",
        [],
        [[]],
        {},
        1j,
        True,
        object(),
        np.eye(2),
    ]
    short = {name: column[:20] for name, column in log.items()}
    for value in odd:
        calls: list[tuple[Any, Any, Any]] = [
            (uie.estimate, (value, short), {}),
            (uie.estimate, (model, value), {}),
            (uie.estimate, (model, log.y, value), {}),
            (uie.estimate, (model, log.y, log.u, value), {}),
            (uie.simulate, (model, value), {"input": "zero"}),
            (uie.simulate, (model, 5), {"input": value}),
            (uie.montecarlo, (model, value, 5), {"input": "zero", "method": "umv"}),
            (uie.identify, (value,), {"unknown": 0, "outputs": 1}),
            (uie.analyze, (model,), {"candidates": value}),
            (uie.Estimator(model, method="umv").push, (value, value), {}),
        ]
        calls += [(uie.estimate, (model, short), {name: value}) for name, *_ in uie._native.flags("estimate")]
        for name in ("poles", "decay", "window"):
            calls.append((uie.design, (model,), {"method": "hsieh", name: value}))
        for function, arguments, keywords in calls:
            try:
                function(*arguments, **keywords)
            except uie.Error as error:
                assert not isinstance(error, uie.InternalError), (function, value, keywords)
