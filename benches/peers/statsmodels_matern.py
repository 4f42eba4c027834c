"""The RMS error of a Matérn-3/2 latent force model that statsmodels fits by likelihood, for each file given.

The test `frame` of uie-learn writes the files to target/tmp. The peer gets the best of three starts, and is told
that there is no process noise and that the force's mean is zero.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import block_diag, expm
from statsmodels.tsa.statespace.mlemodel import MLEModel

START_VARIANCE = 1e2


class LatentForce(MLEModel):  # type: ignore[misc]
    """The parameters are the logarithms of the correlation time, of the force's deviation and of each sensor's."""

    def __init__(self, y: Any, model: dict[str, Any]) -> None:
        self.a, self.g, c, h = (np.array(model[key]) for key in "AGCH")
        self.dt = model["dt"]
        size = len(self.a) + 2
        super().__init__(y, k_states=size, loglikelihood_burn=size)
        self["design"] = np.hstack([c, h, np.zeros_like(h)])
        self["selection"] = np.eye(size)

    def update(self, params: Any, **options: Any) -> None:
        time, std, *sensors = np.exp(super().update(params, **options))
        rate, states = np.sqrt(3) / time, len(self.a)
        joint = block_diag(self.a, [[0, 1], [-(rate**2), -2 * rate]])
        joint[:states, [states]] = self.g
        density = np.diag([0] * (states + 1) + [4 * rate**3 * std**2])
        # Van Loan's block exponential.
        blocks = expm(np.block([[-joint, density], [np.zeros_like(joint), joint.T]]) * self.dt)
        transition = blocks[states + 2 :, states + 2 :].T
        self["transition"] = transition
        self["state_cov"] = transition @ blocks[: states + 2, states + 2 :]
        self["obs_cov"] = np.diag(np.square(sensors))
        start = np.diag([START_VARIANCE] * states + [std**2, (rate * std) ** 2])
        self.ssm.initialize_known(np.zeros(states + 2), start)


def error(path: Path) -> float:
    case = json.loads(path.read_text())
    truth = np.array(case["d"])
    y = np.reshape(case["y"], (len(truth), -1))
    model = LatentForce(y, case["model"])
    # The default lets the gains freeze early on outputs this small.
    model.ssm.tolerance = 0
    starts = [np.log([time, 1, *(0.02 * y.std(axis=0))]) for time in (0.03, 0.1, 0.3)]
    start = max(starts, key=model.loglike)
    best = model.fit(start, disp=False, maxiter=200, return_params=True, optim_complex_step=False)
    force = model.smooth(best, return_ssm=True).smoothed_state[len(model.a)]
    return float(np.sqrt(np.mean((force - truth)[case["margin"] : -case["margin"]] ** 2)))


if __name__ == "__main__":
    for name in sys.argv[1:]:
        print(f"{Path(name).name}: {error(Path(name)):.4g}")
