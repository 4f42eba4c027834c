"""statsmodels' maximum-likelihood fit of an AR(1) prior to each input, each sensor's noise and the size of Q.

It gets its fastest filter for a large stable model, the Chandrasekhar recursions from a stationary start, and real
differences for the gradient. It is stopped after the problem's "seconds", so its time may be a lower bound.
"""

import time
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel

from serve import Problem, Work, serve


class Augmented(MLEModel):  # type: ignore[misc]
    """The parameters are atanh(rho) for each input, then the log variances of the inputs, the sensors and Q."""

    def __init__(self, y: Any, problem: Problem) -> None:
        size = len(problem["transition"])
        super().__init__(y, k_states=size, initialization="stationary", filter_chandrasekhar=True)
        self.inputs = problem["inputs"]
        self["transition"] = np.array(problem["transition"])
        self["design"] = np.array(problem["design"])
        self["selection"] = np.eye(size)
        self.deadline = time.process_time() + problem["seconds"]

    def update(self, params: Any, **options: Any) -> None:
        if time.process_time() > self.deadline:
            raise TimeoutError
        params = super().update(params, **options)
        states = self.k_states - self.inputs
        rho, variances = np.tanh(params[: self.inputs]), np.exp(params[self.inputs :])
        self["transition", states:, states:] = np.diag(rho)
        self["state_cov"] = np.diag(np.r_[np.full(states, variances[-1]), variances[: self.inputs]])
        self["obs_cov"] = np.diag(variances[self.inputs : -1])


def prepare(problem: Problem) -> Work:
    y = np.array(problem["y"], dtype=float).reshape(-1, len(problem["design"]))

    def work() -> bool:
        model = Augmented(y, problem)
        # A hundredth of each sensor's variance, and a small Q, as a user would guess.
        start = np.r_[np.ones(model.inputs), np.zeros(model.inputs), np.log(y.var(axis=0) / 100), -20.0]
        try:
            model.fit(start, disp=False, return_params=True)
        except TimeoutError:
            return False
        return True

    return work


if __name__ == "__main__":
    serve(prepare, lambda has_ended: has_ended)
