"""statsmodels' smoother as a user calls it: an array in, and means and deviations out of the public `smooth`."""

from typing import Any

import numpy as np
from statsmodels.tsa.statespace import kalman_smoother as ks

from serve import Problem, Work, serve


def prepare(problem: Problem) -> Work:
    y = np.array(problem["y"]).reshape(-1, len(problem["design"]))
    size = len(problem["transition"])
    matrices = {name: np.array(problem[name]) for name in ("transition", "design", "state_cov", "obs_cov")}

    def work() -> Any:
        model = ks.KalmanSmoother(y.shape[1], size, size, selection=np.eye(size), **matrices)
        model.bind(y)
        model.initialize_known(np.zeros(size), np.array(problem["start"]))
        result = model.smooth(smoother_output=ks.SMOOTHER_STATE | ks.SMOOTHER_STATE_COV)
        return result.smoothed_state.T, np.sqrt(np.diagonal(result.smoothed_state_cov))

    return work


if __name__ == "__main__":
    serve(prepare, lambda result: result[0][len(result[0]) // 2].tolist())
