"""A table in memory is read as the same table in a file."""

import datetime
import itertools
import random
import warnings
from collections.abc import Callable
from typing import Any

import dask.dataframe
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import uie

# Each unknown input is what its sensor reads, so a result shows how the log was read.
ECHO = uie.Model(time="discrete", dt=1, A=0, G=[0, 0], C=[0, 0], H=np.eye(2), Q=1, R=1e-6, P0=1)
STEPS = np.array([0, 1, 2, 5, 6])
VALUES = pd.DataFrame({"y1": [1.0, 2, 3, 4, 5], "y2": [6.0, 7, 8, 9, 10]})
# Summer time starts at the third row.
START = pd.Timestamp("2024-03-31 00:59:58", tz="UTC")


def echo(log: Any, *more: Any, model: uie.Model = ECHO, **keywords: Any) -> uie.Estimation:
    return uie.estimate(model, log, *more, method="umv", lag=0, **keywords)


def instants(steps: Any) -> Any:
    return START + pd.to_timedelta(steps, "s")


def with_offsets(steps: Any) -> list[datetime.datetime]:
    return [
        datetime.datetime.fromisoformat(str(time)) for time in instants(steps).tz_convert("Europe/Berlin")
    ]


CLOCKS: dict[str, Callable[[Any], Any]] = {
    "floats": lambda steps: steps + 0.25,
    "whole numbers": lambda steps: steps + 100,
    "epoch": lambda steps: 1_700_000_000_000 + 1000 * steps,
    "date-times": lambda steps: instants(steps).tz_localize(None),
    "zoned": lambda steps: instants(steps).tz_convert("Europe/Berlin"),
    "mixed offsets": lambda steps: pd.Index(with_offsets(steps), object),
    "text": lambda steps: instants(steps).strftime("%d.%m.%Y %H:%M:%S"),
    "digits": lambda steps: instants(steps).strftime("%Y%m%d%H%M%S"),
    "digits as numbers": lambda steps: instants(steps).strftime("%Y%m%d%H%M%S").astype(np.int64),
    "times of day": lambda steps: instants(steps).time,
    "durations": lambda steps: pd.to_timedelta(steps, "s"),
    "durations as text": lambda steps: [f"{step}s 500ms" for step in steps],
    "periods": lambda steps: instants(steps).tz_localize(None).to_period("s"),
    "categories": lambda steps: pd.Categorical(instants(steps).strftime("%Y-%m-%dT%H:%M:%SZ")),
}
SAMPLES: list[Callable[[Any], Any]] = [
    lambda values: values,
    lambda values: pd.array(values, "Float64"),
    lambda values: values.astype(object),
    lambda values: [None if np.isnan(value) else str(value) for value in values],
    lambda values: ["n/a" if np.isnan(value) else f"{value:.2f}".replace(".", ",") for value in values],
]


def random_table(rng: random.Random) -> tuple[pd.DataFrame, Any]:
    """A table with gaps, late and repeated rows, and what a sound reader makes of it; None if it is spoiled."""
    steps = np.array([0, 1, 2, *sorted(rng.sample(range(3, 14), rng.randint(6, 11)))])
    truth = np.full((steps[-1] + 1, 2), np.nan)
    truth[steps] = [[rng.randint(-99, 99) / 4 if rng.random() < 0.9 else np.nan for _ in "12"] for _ in steps]
    truth[0] = 1
    rows = [*steps, *rng.sample(list(steps), rng.randint(0, 2))]
    late = rng.randrange(1, len(rows) - 1)
    rows[late : late + 2] = rng.sample(rows[late : late + 2], 2)
    spell = rng.choice(SAMPLES)
    names = rng.choice([("y1", "y2"), ("Y1", " y2"), ("y1 (V)", "y2 [m]")])
    columns = {name: spell(truth[rows, k]) for k, name in enumerate(names)} | {"note": ["a, b"] * len(rows)}
    kind = rng.choice(list(CLOCKS))
    times = CLOCKS[kind](np.array(rows))
    is_number = kind in ("floats", "whole numbers", "epoch")
    if spell is SAMPLES[-1] and kind == "floats":
        times = np.array(rows)
    frame = pd.DataFrame(dict(rng.sample(list(columns.items()), 3)))
    name = rng.choice(["t", "Time", "timestamp"])
    place = rng.choice(["column", "index", "level"])
    if place == "column":
        frame.insert(rng.randint(0, 3), name, times)
    else:
        index = pd.Index(times, name=name if is_number or rng.random() < 0.5 else None)
        frame.index = index if place == "index" else pd.MultiIndex.from_arrays([["rig"] * len(rows), index])
    if rng.random() < 0.1:
        frame[names[0]] = ["ERR" if row == 2 else cell for row, cell in enumerate(frame[names[0]])]
        return frame, None
    return frame, truth


def outcome(log: Any) -> tuple[Any, ...] | None:
    with warnings.catch_warnings(action="ignore"):
        try:
            result = echo(log)
        except uie.DataError:
            return None
    return result.t, result.d, len(result.warnings)


def test_a_random_table_is_read_as_its_file_is() -> None:
    for seed in range(400):
        frame, truth = random_table(random.Random(seed))
        frame.to_csv("log.csv", index=not isinstance(frame.index, pd.RangeIndex))
        from_file, from_frame = outcome("log.csv"), outcome(frame)
        assert (from_file is None) == (from_frame is None) == (truth is None), (seed, frame)
        if from_file and from_frame:
            for own, files in zip(from_frame, from_file, strict=True):
                assert_array_equal(own, files, f"seed {seed}")
            assert_allclose(from_frame[1], truth, atol=1e-9, err_msg=f"seed {seed}")


def assert_has_the_gap(result: uie.Estimation) -> None:
    assert_allclose(result.t - result.t[0], np.arange(7))
    assert_allclose(result.d[STEPS], VALUES)


@pytest.mark.parametrize("kind", list(CLOCKS)[3:])
def test_an_index_of_any_name_is_the_time(kind: str) -> None:
    index = pd.Index(CLOCKS[kind](STEPS), name="when")
    assert_has_the_gap(echo(VALUES.set_axis(index)))
    assert_has_the_gap(
        echo(VALUES.set_axis(pd.MultiIndex.from_arrays([[7] * 5, index], names=["run", "when"])))
    )
    assert_has_the_gap(echo(VALUES.to_numpy(), None, CLOCKS[kind](STEPS)))


def test_dates() -> None:
    days = [datetime.date(2024, 2, 27) + datetime.timedelta(int(step)) for step in STEPS]
    for index in (pd.Index(days), pd.DatetimeIndex(days)):
        labels = echo(VALUES.set_axis(index), model=ECHO.replace(dt=86_400)).to_pandas().index
        assert list(labels) == list(pd.date_range("2024-02-27", "2024-03-04"))
    months = np.datetime64("2024-01") + STEPS
    slow = ECHO.replace(time="continuous", dt=None, A=-1e-6)
    assert_array_equal(echo(VALUES, None, months, model=slow).t / 86_400, [0, 31, 60, 152, 182])
    stamps = pd.Timestamp("2024-03-30 23:59:58") + pd.to_timedelta(STEPS, "s")
    apart = VALUES.assign(Date=stamps.normalize(), Time=stamps.time)
    for frame in (apart, apart.set_index("Date"), apart.set_index(["Date", "Time"])):
        assert_has_the_gap(echo(frame))


def test_a_clock_without_a_zone_is_doubted_at_summer_time() -> None:
    local = instants(np.arange(5)).tz_convert("Europe/Berlin")
    assert len(echo(VALUES.set_axis(local))) == 5
    with pytest.warns(uie.UieWarning, match="summer time"):
        labels = echo(VALUES.set_axis(local.tz_localize(None))).to_pandas().index
    assert (len(labels), labels[-1]) == (3605, pd.Timestamp("2024-03-31 03:00:02"))


def test_other_libraries_keep_their_times() -> None:
    frame = VALUES.set_axis(instants(STEPS).tz_localize(None).rename("when"))
    dataset = frame.to_xarray()
    tables = [
        dataset,
        dataset.assign(gain=2.0),
        dataset.to_array().T[:, ::-1],
        xr.DataArray(VALUES.to_numpy(), {"time": ("sample", STEPS + 0.5)}, ("sample", "sensor")),
        {"y1": dataset["y1"], "y2": dataset["y2"]},
        pa.Table.from_pandas(frame.rename_axis(None)),
        pa.table({"y2": VALUES["y2"], "y1": VALUES["y1"].astype(int), "time": instants(STEPS)}),
        pa.record_batch({"y1": ["1", "2", "3", "4", "5"], "y2": VALUES["y2"], "t": STEPS}),
        dask.dataframe.from_pandas(frame, 2),  # type: ignore[no-untyped-call]
        VALUES.assign(t=1000 * STEPS).set_axis(
            pd.MultiIndex.from_arrays([["y1", "y2", "t"], ["V", "", "ms"]]), axis=1
        ),
    ]
    for table in tables[:-1]:
        assert_has_the_gap(echo(table))
    assert_allclose(echo(tables[-1]).d[STEPS], VALUES)
    assert len(echo(xr.DataArray(VALUES.to_numpy(), dims=("time", "sensor")), dt=0.1)) == 5
    with pytest.raises(uie.DataError, match="dimensions"):
        echo(dataset.expand_dims(run=2))


def test_series_are_joined_by_their_index() -> None:
    first, second = pd.Series([1.0, 2, 3], [0.0, 1, 2]), pd.Series([6.0, 5, 4], [3.0, 2, 1])
    assert_allclose(echo({"y1": first, "y2": second}).d.T, [[1, 2, 3, np.nan], [np.nan, 4, 5, 6]])
    assert_has_the_gap(echo({"y1": VALUES["y1"].set_axis(instants(STEPS)), "y2": list(VALUES["y2"])}))
    for columns in ({"y2": second.set_axis([1.0, 1, 2])}, {"y2": second, "note": [1, 2, 3]}):
        with pytest.raises(uie.DataError, match="indexes"):
            echo({"y1": first, **columns})
    driven = ECHO.replace(B=1)
    with pytest.warns(uie.UieWarning, match="held"):
        assert_has_the_gap(echo(VALUES.to_numpy(), pd.Series(0.0, instants(STEPS)), model=driven))


@pytest.mark.parametrize("kind", ["date-times", "zoned", "mixed offsets", "durations"])
def test_each_row_of_a_result_has_its_own_time(kind: str) -> None:
    # As many rows are merged as are added.
    for steps in ([0, 1, 1, 2, 4, 5], [0, 2, 1, 3, 4, 5], [5, 4, 2, 2, 1, 0]):
        frame = pd.DataFrame({"y1": steps, "y2": 0}, CLOCKS[kind](np.array(steps)))
        result = echo(frame).to_pandas()
        assert list(result.index) == list(CLOCKS[kind](np.arange(6)))
        assert echo(frame.to_numpy(), None, frame.index.to_frame()).to_pandas().index.equals(result.index)
        assert_allclose(result["d1"], [step if step in steps else np.nan for step in range(6)], atol=1e-9)


def test_a_mapping_chooses_each_signals_column() -> None:
    frame = VALUES.set_axis(["b", "a"], axis=1)
    frame.to_csv("log.csv", index=False)
    choices: list[Any] = [{"y2": "a", "y1": "b"}, {"y2": 1, "y1": 0}, {"a": "y2", "b": "y1"}]
    for log, outputs in itertools.product((frame, "log.csv"), choices):
        assert_allclose(echo(log, outputs=outputs).d, VALUES)
    assert_allclose(echo(VALUES, outputs={"y1": "y2", "y2": "y1"}).d[:, ::-1], VALUES)
    assert_allclose(echo(VALUES.rename(columns={"y2": "a"}), outputs={"y2": "a"}).d, VALUES)
    refused: list[Any] = [
        {"outputs": {"a": "b"}},
        {"outputs": {"a", "b"}},
        {"wrap": {"y1": 360}},
        {"output_std": {"y1": "a"}},
    ]
    for keywords in refused:
        with pytest.raises(uie.ArgumentError, match=next(iter(keywords))):
            echo(frame, **keywords)
