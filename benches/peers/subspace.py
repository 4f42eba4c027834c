"""One subspace fit at a fixed order and horizon, with feedthrough, by SIPPY's N4SID or by nfoursid."""

from typing import Any

import numpy as np
import pandas as pd
from nfoursid.nfoursid import NFourSID
from sippy_unipi import system_identification

from serve import Problem, Work, serve


def sippy(d: Any, y: Any, order: int, horizon: int) -> dict[str, Any]:
    found = system_identification(
        y.T, d.T, "N4SID", SS_fixed_order=order, SS_f=horizon, SS_p=horizon, SS_D_required=True
    )
    return {"A": found.A, "G": found.B, "C": found.C, "H": found.D, "Q": found.Q, "R": found.R, "S": found.S}


def nfoursid(d: Any, y: Any, order: int, horizon: int) -> dict[str, Any]:
    inputs, p = d.shape[1], y.shape[1]
    frame = pd.DataFrame(np.hstack([d, y])).rename(columns=str)
    fit = NFourSID(frame, list(frame)[inputs:], list(frame)[:inputs], num_block_rows=horizon)
    fit.subspace_identification()
    plant, noise = fit.system_identification(rank=order)
    matrices = {"A": plant.a, "G": plant.b, "C": plant.c, "H": plant.d}
    return matrices | {"Q": noise[p:, p:], "R": noise[:p, :p], "S": noise[p:, :p]}


def prepare(problem: Problem) -> Work:
    d, y = np.hsplit(np.array(problem["log"]).reshape(-1, problem["width"]), [problem["inputs"]])
    fit = {"SIPPY": sippy, "nfoursid": nfoursid}[problem["peer"]]
    return lambda: fit(d, y, problem["order"], problem["horizon"])


serve(prepare, lambda model: {"time": "discrete"} | {key: value.tolist() for key, value in model.items()})
