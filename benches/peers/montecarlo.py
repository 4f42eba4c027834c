"""A Monte-Carlo study of a Kalman filter in NumPy, with one gain sequence and a column for each run.

It finds the bias and the RMSE at each step, and leaves out coverage, NEES, NIS and intervals.
"""

from typing import Any

import numpy as np

from serve import Problem, Work, serve


def prepare(problem: Problem) -> Work:
    f, h, q, r, start = (
        np.array(problem[key]) for key in ("transition", "design", "state_cov", "obs_cov", "start")
    )
    runs, steps, width, outputs = problem["runs"], problem["steps"], len(f), len(h)

    def study() -> Any:
        rng = np.random.Generator(np.random.SFC64(0))
        process, sensor = np.linalg.cholesky(q), np.linalg.cholesky(r)
        truth = np.linalg.cholesky(start) @ rng.standard_normal((width, runs))
        mean, covariance = np.zeros((width, runs)), start
        noise = np.empty((outputs + width, runs))
        bias, squares = np.empty((steps, width)), np.empty((steps, width))
        for k in range(steps):
            rng.standard_normal(out=noise)
            gain = np.linalg.solve(h @ covariance @ h.T + r, h @ covariance).T
            mean += gain @ (h @ (truth - mean) + sensor @ noise[:outputs])
            error = mean - truth
            bias[k], squares[k] = error.mean(axis=1), np.einsum("ij,ij->i", error, error) / runs
            truth, mean = f @ truth + process @ noise[outputs:], f @ mean
            covariance = f @ (covariance - gain @ h @ covariance) @ f.T + q
        return np.sqrt(squares[steps // 2 :].mean(axis=0))

    return study


serve(prepare, lambda rmse: rmse.tolist())
