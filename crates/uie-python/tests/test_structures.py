"""Sparse structures, frequency responses, candidates and draws."""

import json
from pathlib import Path
from typing import Any

import control
import numpy as np
import pytest
from scipy import sparse

import uie
from conftest import Command

FRAME: dict[str, Any] = {
    "M": [1, 1],
    "K": [[800, -400], [-400, 400]],
    "damping": 0.05,
    "base_motions": [{"name": "ground"}],
    "sensors": [
        {"name": "roof", "dof": 2, "kind": "acceleration"},
        {"name": "drift", "dof": 1, "kind": "displacement", "virtual": True},
    ],
    "dt": 0.01,
    "Q": 0,
    "R": 1e-4,
}


def test_a_large_sparse_chain_has_its_closed_form() -> None:
    n = 20_000
    stiffness = sparse.diags_array([np.full(n, 2.0), np.full(n - 1, -1.0)], offsets=[0, 1])
    places = {"forces": {"dof": 5}, "sensors": {"dof": 7, "kind": "velocity"}}
    model = uie.Model(M=sparse.eye_array(n), K=stiffness, damping=0.01, modes=3, **places)
    exact = 4 * np.sin(np.arange(1, 4) * np.pi / (2 * n + 2)) ** 2
    np.testing.assert_allclose(-np.diag(model.A[3:, :3]), exact, rtol=1e-6)
    assert any("upper triangle" in note for note in model.notes)


def test_complex_shapes() -> None:
    places = {"forces": {"dof": 1}, "sensors": {"dof": 2, "kind": "displacement"}}
    model = uie.Model(frequencies_hz=[1], shapes=np.array([[3], [4]]) * np.exp(0.4j), damping=0.1, **places)
    np.testing.assert_allclose([model.G[1, 0], model.C[0, 0]], [3, 4])


@pytest.mark.filterwarnings("ignore::uie.UieWarning")
def test_virtual_sensors_and_draws_are_the_commands(command: Command) -> None:
    Path("frame.json").write_text(json.dumps(FRAME))
    log = uie.simulate(FRAME, 200, input="sine:1,2")
    log.save("log.csv")
    result = uie.estimate(FRAME, log.y, prior="ar1:0.9,0.5", draws=3, seed=4, inputs_only=True)
    printed = command(
        "estimate frame.json log.csv --prior ar1:0.9,0.5 --draws 3 --seed 4 --inputs-only"
    ).stdout
    table = np.genfromtxt(printed.splitlines(), delimiter=",", names=True)
    assert result.draws("drift").shape == (3, 200)
    np.testing.assert_array_equal(result.draws("ground")[2], table["ground_draw3"])
    for name in ("drift_fit", "drift_fit_std", "drift_draw2"):
        np.testing.assert_array_equal(result[name], table[name])
    np.testing.assert_allclose(result["drift_fit"], result.x[:, 0], rtol=1e-12)


def test_candidates_by_their_places() -> None:
    candidates = [{"dof": np.arange(1, 3), "kind": "displacement", "std": 1e-5}]
    placement = uie.analyze(FRAME, candidates=candidates, prior="white:1", best=1).data["placement"]
    assert placement["targets"] == ["ground", "drift"]
    assert {found["sensor"] for found in placement["ranking"]} == {"displacement1", "displacement2"}
    assert np.less(placement["picks"][0]["errors"], placement["errors"]).all()


def test_a_response_from_arrays_a_file_and_python_control(command: Command) -> None:
    plant = control.ss([[0.9, 0.2], [-0.2, 0.9]], [[1], [0]], np.eye(2), [[0], [0]], dt=0.1)
    f = np.linspace(0, 5, 65)[:-1]
    measured = control.frd(plant, 2 * np.pi * f)
    gains = np.moveaxis(measured.frdata, -1, 0)
    found = uie.identify(response=(f, gains), dt=0.1)
    # Two more states, at zero, carry the fit's error to the spare sensor.
    poles = np.sort(np.linalg.eigvals(found.model.A))
    np.testing.assert_allclose(poles, [0, 0, 0.9 - 0.2j, 0.9 + 0.2j], atol=1e-5)
    np.savez("response.npz", f=f, H=gains)
    printed = command("identify --response response.npz --dt 0.1 --report fit.html")
    assert json.loads(printed.stdout) == found.model.to_dict()
    assert "y2/d1: gain" in Path("fit.html").read_text()
    one = uie.identify(response=measured, dt=0.1, outputs="y2").model
    np.testing.assert_allclose(one.C @ one.A @ one.G, [[-0.2]], atol=1e-4)
    with pytest.raises(ValueError, match="out of order"):
        uie.identify(response=(f[::-1], gains), dt=0.1)
    with pytest.raises(uie.DataError, match="frequencies × outputs × inputs"):
        uie.identify(response=(f, measured.frdata), dt=0.1)
