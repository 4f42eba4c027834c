"""Results, warnings, pickles, samples one at a time, threads, and the examples in the docs."""

import _thread
import doctest
import json
import pickle
import re
import signal
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import uie
from conftest import Command


def test_an_estimation_has_names(model: uie.Model, log: uie.Simulation) -> None:
    result = uie.estimate(model, log, fitted=True)
    frame = result.to_pandas()
    assert [frame.index.name, *frame.columns] == result.columns
    assert_array_equal(frame["wind_std"], result.d_std[:, 0])
    assert_array_equal(result["speed_fit_std"], result.y_fit_std[:, 1])
    assert_allclose(result.y_fit, result.x, atol=1e-12)
    assert "300 rows" in repr(result)
    assert "&lt;svg" in result._repr_html_()
    (axis,) = result.plot().axes
    assert_array_equal(axis.lines[0].get_ydata(), result["wind"])
    assert len(axis.collections) == 1
    assert np.isnan(uie.estimate(model, log, method="hui-zak").d_std).all()


def test_a_study_has_tables(model: uie.Model) -> None:
    study = uie.montecarlo(model, 200, 40, method=["umv", "batch"], input=5)
    assert abs(study.to_pandas().loc[("umv", "wind"), "coverage"] - 0.95) < 0.03
    assert study.over_time["umv_wind_rmse"].shape == (40,)
    assert len(study.plot("x2").axes[0].lines) == 2


def test_a_warning_points_at_the_caller(model: uie.Model, log: uie.Simulation) -> None:
    with pytest.warns(uie.UieWarning) as caught:
        result = uie.estimate(model, log.y * 100, log.u, method="umv")
    assert [str(warning.message) for warning in caught] == result.warnings
    assert {warning.filename for warning in caught} == {__file__}
    assert "mismatch" in {getattr(warning.message, "kind", None) for warning in caught}


def test_everything_pickles(model: uie.Model, log: uie.Simulation) -> None:
    design = uie.design(model, method="umv")
    result = uie.estimate(design, log.y, log.u)
    study = uie.montecarlo(model, 5, 20, method="umv", input=1)
    for original in (log, design, result, study, uie.analyze(model)):
        copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(original))))
        assert (repr(copy), copy.data, copy.report()) == (repr(original), original.data, original.report())
    own_model, own_design, own_result = pickle.loads(pickle.dumps((model, design, result)))
    assert own_model == model
    assert_array_equal(uie.estimate(own_design, log).d, own_result.d)
    design.save("design.json")
    assert_array_equal(uie.estimate("design.json", log.y, log.u).d, result.d)
    assert_array_equal(uie.Design.load("design.json").matrices["forward"], design.matrices["forward"])


def test_no_result_replaces_a_file_that_was_read(model: uie.Model, monkeypatch: pytest.MonkeyPatch) -> None:
    model.save("model.json")
    uie.simulate(model, 600, input="ar1:0.9,1").save("log.csv")
    before = {name: Path(name).read_bytes() for name in ("model.json", "log.csv")}
    result = uie.estimate("model.json", "log.csv", method="umv")
    found = uie.identify("log.csv", unknown="wind", outputs=["position", "speed"], order=2)
    design = uie.design("model.json", method="umv")
    replayed = uie.simulate(model, 5, input="file:log.csv")
    shard = uie.montecarlo_shard("model.json", 2, 5, 0, 1, method="umv", input=1)
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    copy = pickle.loads(pickle.dumps(result))
    for name, writers in {
        "log.csv": [result.save, result.report, copy.save, found.save, found.report, replayed.save],
        "model.json": [result.save, result.report, design.save, shard.save, uie.merge([shard]).report],
    }.items():
        for write in writers:
            with pytest.raises(uie.UsageError, match="already an input"):
                write(f"../{name}")
            write(name)
        assert Path("..", name).read_bytes() == before[name]


def test_shards_merge_into_the_whole(model: uie.Model, command: Command) -> None:
    keywords: Any = {"method": ["umv", "batch"], "input": "gaussian:1", "plant": model}
    shards = [uie.montecarlo_shard(model, 100, 20, k, 3, **keywords) for k in range(3)]
    whole = uie.montecarlo(model, 100, 20, **keywords)
    merged = uie.merge(pickle.loads(pickle.dumps(shards[::-1])))
    assert (merged.data, merged.warnings) == (whole.data, whole.warnings)
    for k, shard in enumerate(shards):
        shard.save(f"{k}.json")
    assert json.loads(command("merge 0.json 1.json 2.json --json").stdout) == whole.data
    with pytest.raises(uie.UsageError, match="missing"):
        uie.merge(shards[1:])
    with pytest.raises(uie.UsageError, match="from 0"):
        uie.montecarlo_shard(model, 100, 20, 3, 3, **keywords)


def test_a_merge_gives_the_warnings_of_its_shards() -> None:
    np.savez("model.npz", A=0.5, B=1, C=1, Q=1, R=1, Ts=1)
    shards = [uie.montecarlo_shard("model.npz", 64, 5, k, 2, method="umv", input=1) for k in range(2)]
    with pytest.warns(uie.UieWarning, match="noise covariance") as caught:
        merged = uie.merge(shards)
    assert len(caught) == len(merged.warnings) == 1


@pytest.mark.parametrize("lag", [0, 4, None])
def test_samples_one_at_a_time(lag: int | None, model: uie.Model, log: uie.Simulation) -> None:
    whole = uie.estimate(model, log, prior="walk:0.1", lag=lag)
    estimator = uie.Estimator(model, prior="walk:0.1", lag=lag)
    assert estimator.lag == lag
    estimator.push([5, 5], 1)
    estimator.reset()
    with pytest.raises(uie.DataError):
        estimator.push([1, 2, 3], 0)
    rows = [row for row in map(estimator.push, log.y, log.u) if row is not None] + estimator.drain()
    assert [row.row for row in rows] == list(range(300))
    assert_allclose([row.d for row in rows], whole.d, atol=1e-9)
    assert_allclose([row.x_std for row in rows], whole.x_std, atol=1e-9)


def test_a_long_call_lets_threads_run_and_stops_on_ctrl_c(model: uie.Model) -> None:
    # A job that a shell starts in the background ignores Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # The timer can fire only if the GIL is free, and the study would take hours.
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        uie.montecarlo(model, 10**8, 2000, method="umv", input="gaussian:1", threads=1)
    for _ in range(100):
        before = time.process_time()
        time.sleep(0.3)
        if time.process_time() - before < 0.003:
            return
    pytest.fail("the study went on")


def test_the_docstrings() -> None:
    flags = doctest.NORMALIZE_WHITESPACE
    runner = doctest.DocTestRunner(optionflags=flags)
    for name, item in [("uie", uie), *((name, getattr(uie, name)) for name in uie.__all__)]:
        assert item.__doc__
        runner.run(doctest.DocTestParser().get_doctest(item.__doc__, dict(vars(uie)), name, None, 0))
    assert runner.tries > 0
    assert runner.failures == 0


@pytest.mark.filterwarnings("ignore::uie.UieWarning")
@pytest.mark.parametrize("page", ["README.md", "crates/uie-python/README.md", "docs/python.md"])
def test_the_docs(page: str) -> None:
    text = (Path(__file__).parents[3] / page).read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    if not examples:
        pytest.skip(f"{page} has no Python")
    assert uie._native.command(["uie", "demo"]) == 0
    exec(compile("".join(examples), page, "exec"), {})  # noqa: S102
