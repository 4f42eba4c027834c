"""One pass of dynamax's extended Kalman smoother, compiled, in double precision."""

from typing import Any

import jax
import jax.numpy as jnp
from dynamax.nonlinear_gaussian_ssm import ParamsNLGSSM, extended_kalman_smoother

from duffing_chain import step
from serve import Problem, Work, serve

jax.config.update("jax_enable_x64", True)  # type: ignore[no-untyped-call, unused-ignore]


def prepare(problem: Problem) -> Work:
    n, rho, drive = problem["states"], problem["rho"], problem["drive"]
    outputs = jnp.array(problem["outputs"])[:, None]
    parameters = ParamsNLGSSM(
        initial_mean=jnp.zeros(n + 1),
        initial_covariance=jnp.diag(jnp.array([problem["p0"]] * n + [drive**2 / (1 - rho**2)])),
        dynamics_function=lambda z: jnp.stack([*step(list(z[:n]), z[n]), rho * z[n]]),
        dynamics_covariance=jnp.diag(jnp.array([problem["q"]] * n + [drive**2])),
        emission_function=lambda z: z[n // 2 - 1 : n // 2],
        emission_covariance=jnp.array([[problem["r"]]]),
    )
    smooth = jax.jit(lambda outputs: extended_kalman_smoother(parameters, outputs))

    def work() -> Any:
        return jax.block_until_ready(smooth(outputs))  # type: ignore[no-untyped-call, unused-ignore]

    work()
    return work


serve(prepare, lambda posterior: posterior.smoothed_means[:, -1].tolist())
