"""statsmodels' maximum-likelihood fit of a mean and an AR(1) prior to each input, and then its smoother.

Like uie, it is not told the inputs' size. Its start is a large P0, which is cheaper than an unknown one.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from statsmodels.tsa.statespace import kalman_smoother as ks
from statsmodels.tsa.statespace.mlemodel import MLEModel

from serve import Problem, Work, serve

START_VARIANCE = 1e4


class Augmented(MLEModel):  # type: ignore[misc]
    """The parameters are atanh(rho) for each input, then log(std), then the mean."""

    def __init__(self, y: Any, model: dict[str, Any]) -> None:
        a, g, c, h, q, r = (np.array(model[key]) for key in "AGCHQR")
        self.states, self.inputs = g.shape
        size = self.states + self.inputs
        super().__init__(y, k_states=size)
        self["transition"] = np.vstack([np.hstack([a, g]), np.zeros((self.inputs, size))])
        self["design"] = np.hstack([c, h])
        self["selection"] = np.eye(size)
        self["state_cov"] = block_diag(q, np.eye(self.inputs))
        self["obs_cov"] = r
        self.ssm.initialize_known(np.zeros(size), START_VARIANCE * np.eye(size))

    def update(self, params: Any, **options: Any) -> None:
        params = super().update(params, **options)
        for k in range(self.inputs):
            at = self.states + k
            self["transition", at, at] = np.tanh(params[k])
            self["state_cov", at, at] = np.exp(2 * params[self.inputs + k])
            self["state_intercept", at, 0] = (1 - np.tanh(params[k])) * params[2 * self.inputs + k]


def prepare(problem: Problem) -> Work:
    matrices = json.loads(Path(problem["model"]).read_text())
    y = np.loadtxt(problem["log"], delimiter=",", skiprows=1)[:, 1 : 1 + len(matrices["C"])].copy()

    def work() -> Any:
        model = Augmented(y, matrices)
        start = np.zeros(3 * model.inputs)
        model.update(model.fit(start, disp=False, return_params=True))
        model.ssm.smoother_output = ks.SMOOTHER_STATE | ks.SMOOTHER_STATE_COV
        model.ssm._filter()
        return np.asarray(model.ssm._smooth().smoothed_state)[model.states]

    return work


if __name__ == "__main__":
    serve(prepare, lambda first_input: first_input.tolist())
