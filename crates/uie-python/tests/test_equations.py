"""Models as equations, and their fit."""

import pickle

import numpy as np
import pytest

import uie


def lag(rate: object) -> uie.Model:
    return uie.Model(
        time="discrete",
        dt=1,
        unknown_inputs=["d"],
        parameters={"rate": rate},
        equations={"x": "x - rate * x / (1 + x^2) + 0.1 * d"},
        outputs={"y": "x"},
    )


def test_a_fit_finds_the_parameter() -> None:
    random = np.random.default_rng(1)
    d = np.repeat(random.normal(size=60), 5)
    x = np.zeros_like(d)
    for k in range(len(d) - 1):
        x[k + 1] = x[k] - 0.3 * x[k] / (1 + x[k] ** 2) + 0.1 * d[k]
    log = {"d": d, "y": x + 0.002 * random.normal(size=len(d))}
    found = uie.fit(lag({"value": 0.4, "min": 0}), log)
    rate = found.to_pandas().loc["rate"]
    assert abs(rate["value"] - 0.3) < 4 * rate["std"] < 0.01
    assert pickle.loads(pickle.dumps(found.model)) == found.model
    assert np.std(uie.estimate(found, log["y"]).d[:-1, 0] - d[:-1]) < 0.1


def test_equations_have_no_matrices_and_name_their_mistakes() -> None:
    assert not hasattr(lag(0.3), "A")
    with pytest.raises(uie.ModelError, match="rate"):
        lag(0.3).replace(equations={"x": "rat * x"})
