"""Python gives exactly what the command gives."""

import json
import re
import typing
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import uie
from conftest import Command
from uie import _keywords, _native

pytestmark = pytest.mark.filterwarnings("ignore::uie.UieWarning")


@pytest.fixture(autouse=True)
def files(in_an_empty_folder: None, model: uie.Model, log: uie.Simulation) -> None:
    model.save("model.json")
    log.save("log.csv")


def test_every_method(model: uie.Model, log: uie.Simulation, command: Command) -> None:
    methods = uie.analyze(model).to_pandas().index
    assert len(methods) >= 19
    # Fang's filters need a feedthrough.
    fed = model.replace(H=[[0], [0.5]])
    fed.save("fed.json")
    for method in methods:
        own, path = (fed, "fed.json") if method.startswith("fang") else (model, "model.json")
        printed = command(f"estimate {path} log.csv --method {method} --summary summary.json")
        assert printed.returncode == 0, printed.stderr
        result = uie.estimate(own, log.y, log.u, log.t, method=method)
        result.save("result.csv")
        assert Path("result.csv").read_text() == printed.stdout, method
        table = np.genfromtxt("result.csv", delimiter=",", names=True)
        np.testing.assert_array_equal(result.d[:, 0], table["wind"])
        summary = json.loads(Path("summary.json").read_text())
        assert result.warnings == [warning["message"] for warning in summary["warnings"]]
        assert uie.estimate(path, "log.csv", method=method).data == summary


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--lag 3 --prior walk:0.3 --fitted", {"lag": np.int64(3), "prior": ["walk:0.3"], "fitted": True}),
        (
            "--method oreilly --poles -2+3i,-2-3i",
            {"method": "oreilly", "poles": np.array([-2 + 3j, -2 - 3j])},
        ),
        ("--outputs 3,2 --inputs motor --time 1", {"outputs": [2, 1], "inputs": "motor", "time": 0}),
        ("--unknown 1 --method augmented", {"unknown": [0], "method": "augmented", "fitted": False}),
    ],
)
def test_keywords_are_flags(flags: str, keywords: Any, log: uie.Simulation, command: Command) -> None:
    printed = command(f"estimate model.json log.csv {flags}").stdout
    for source in ("log.csv", log.to_pandas().reset_index()):
        uie.estimate("model.json", source, **keywords).save("result.csv")
        assert Path("result.csv").read_text() == printed


def test_the_other_jobs(model: uie.Model, command: Command) -> None:
    assert uie.analyze(model).data == json.loads(command("analyze model.json --json").stdout)
    design = uie.design(model, method="hui-zak", decay=2)
    assert design.data == json.loads(command("design model.json --method hui-zak --decay 2 --json").stdout)
    design.save("design.json")
    command("export design.json --lang rust --name rig --float f32 -o theirs")
    (exported,) = design.export("ours", "rust", name="rig", float="f32")
    assert exported.read_text() == Path("theirs/rig.rs").read_text()
    simulated = command("simulate model.json --steps 300 --input sine:1,0.2 --known binary:1")
    assert simulated.stdout == Path("log.csv").read_text()
    study = uie.montecarlo(model, 20, 50, method=["umv", "kalman"], input="step:1", seed=3, plant=model)
    flags = "--runs 20 --steps 50 --method umv,kalman --input step:1 --seed 3 --json"
    assert study.data == json.loads(command(f"montecarlo model.json {flags}").stdout)


def test_detect(model: uie.Model, command: Command) -> None:
    faulty = uie.simulate(model, 300, input="step:1,10", known="binary:1")
    faulty.save("faulty.csv")
    found = uie.detect(model, faulty.y, faulty.u, faulty.t, faults=["wind"], false_alarms=1e-3)
    printed = command("detect model.json faulty.csv --faults wind --false-alarms 0.001 --json")
    assert found.alarms == json.loads(printed.stdout)["alarms"]
    assert abs(found.to_pandas()["onset"][0] - 10) < 0.2


def test_identify(model: uie.Model, command: Command) -> None:
    calibration = uie.simulate(model, 1000, input="ar1:0.9,1")
    calibration.save("calibration.csv")
    printed = command("identify calibration.csv --unknown wind --outputs position,speed --order 2")
    found = uie.identify(calibration.to_pandas(), unknown="wind", outputs=["position", "speed"], order=2)
    assert found.model.to_dict() == json.loads(printed.stdout)
    array = np.hstack([calibration.d, calibration.y])
    numbered = uie.identify([array], unknown=0, outputs=[1, 2], order=2, dt=0.05)
    np.testing.assert_array_equal(numbered.model.A, found.model.A)
    assert uie.estimate(found, calibration).data["inputs"][0]["fit"] > 70
    assert len(found.plot().axes) == len(found.to_pandas()) == 1


def test_levels_and_bounds(model: uie.Model, command: Command) -> None:
    log = uie.simulate(model, 400, input=np.repeat([0.0, 2.0, 0.0, 2.0], 100))
    log.save("valve.csv")
    result = uie.estimate(model, log, prior="walk:0.2", alphabet=[0, 2])
    printed = command("estimate model.json valve.csv --prior walk:0.2 --alphabet 0,2")
    assert result.columns == printed.stdout.splitlines()[0].split(",")
    np.testing.assert_allclose(result.probabilities @ [0, 2], result.d, atol=1e-12)
    np.testing.assert_array_equal(result["wind_p2"], result.probabilities[:, 0, 1])
    plain = uie.estimate(model, log, prior="walk:0.2")
    ranges: list[Any] = [(0, None), [(0, None)], "0,"]
    for bounds in ranges:
        clipped = uie.estimate(model, log, prior="walk:0.2", range=bounds)
        np.testing.assert_array_equal(clipped.d, plain.d.clip(0))


@pytest.mark.parametrize(
    ("flag", "value", "kind", "status"),
    [
        ("lag", "-1", uie.UsageError, 2),
        ("outputs", "a,b", uie.DataError, 2),
        ("method", "fang", uie.MathematicalError, 3),
    ],
)
def test_errors(flag: str, value: Any, kind: type[Exception], status: int, command: Command) -> None:
    printed = command(f"estimate model.json log.csv --{flag} {value}")
    keywords: Any = {flag: value}
    with pytest.raises(kind) as raised:
        uie.estimate("model.json", "log.csv", **keywords)
    assert printed.returncode == status
    assert printed.stderr.endswith(f"error: {raised.value}\n")


@pytest.mark.parametrize("name", [name for name in dir(_keywords) if re.fullmatch(r"[A-Z]\w+Keywords", name)])
def test_each_flag_has_a_type(name: str) -> None:
    job = name.removesuffix("Keywords").lower().replace("model", "convert")
    typed = typing.get_type_hints(getattr(_keywords, name)).keys()
    assert typed == {flag for flag, *_ in _native.flags(job)}, f"update {name} in _keywords.py"
