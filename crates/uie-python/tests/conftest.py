import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pytest

import uie

os.environ["MPLBACKEND"] = "agg"

Command: TypeAlias = Callable[[str], subprocess.CompletedProcess[str]]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command() -> Command:
    """Runs `uie` on arguments that are split at spaces."""
    return lambda arguments: subprocess.run(
        [sys.executable, "-m", "uie", *arguments.split()], capture_output=True, encoding="utf-8", check=False
    )


@pytest.fixture
def model() -> uie.Model:
    """A mass on a spring, with a motor and the wind on it. Every method applies."""
    return uie.Model(
        time="continuous",
        dt=0.05,
        A=[[0, 1], [-4, -0.4]],
        B=[[0], [2]],
        G=[[0], [1]],
        C=np.eye(2),
        Q=1e-4 * np.eye(2),
        R=1e-4 * np.eye(2),
        inputs=["motor"],
        unknown_inputs=["wind"],
        outputs=["position", "speed"],
    )


@pytest.fixture
def log(model: uie.Model) -> uie.Simulation:
    return uie.simulate(model, 300, input="sine:1,0.2", known="binary:1")
