"""statsmodels' smoother for the means and deviations alone, on its compiled core and its fastest settings."""

import itertools
import time
import timeit
from typing import Any

import numpy as np
from statsmodels.tsa.statespace import kalman_smoother as ks

from serve import Problem, Work, serve

TRIAL_ROWS = 3000
# A large model gets fewer: this many over the cube of its size.
TRIAL_WORK = 100_000_000


def smoother(problem: Problem, y: Any, univariate: bool, method: int) -> Work:
    size = len(problem["transition"])
    model = ks.KalmanSmoother(y.shape[1], size, size)
    model.bind(y)
    for name in ("transition", "design", "state_cov", "obs_cov"):
        model[name] = np.array(problem[name])
    model["selection"] = np.eye(size)
    model.initialize_known(np.zeros(size), np.array(problem["start"]))
    model.filter_univariate = univariate
    model.smooth_method = method
    model.smoother_output = ks.SMOOTHER_STATE | ks.SMOOTHER_STATE_COV

    def work() -> Any:
        # The public smooth() also copies every array into a results object.
        model._filter()
        result = model._smooth()
        variances = np.diagonal(np.asarray(result.smoothed_state_cov))
        return np.asarray(result.smoothed_state).T, np.sqrt(variances)

    return work


def prepare(problem: Problem) -> Work:
    y = np.array(problem["y"], dtype=float).reshape(-1, len(problem["design"]))
    methods = (ks.SMOOTH_CONVENTIONAL, ks.SMOOTH_CLASSICAL, ks.SMOOTH_ALTERNATIVE)
    settings = [*itertools.product([False], methods), (True, ks.SMOOTH_UNIVARIATE)]

    def cost(setting: tuple[bool, int]) -> float:
        rows = min(TRIAL_ROWS, 30 + TRIAL_WORK // len(problem["transition"]) ** 3)
        trial = smoother(problem, y[:rows], *setting)
        return min(timeit.repeat(trial, timer=time.process_time, number=1, repeat=3))

    return smoother(problem, y, *min(settings, key=cost))


if __name__ == "__main__":
    serve(prepare, lambda result: [part[len(part) // 2].tolist() for part in result])
