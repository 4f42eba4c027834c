"""The most probable states and force by CasADi and IPOPT, with the setup of the problem."""

from typing import Any

import casadi

from duffing_chain import step
from serve import Problem, Work, serve


def prepare(problem: Problem) -> Work:
    n, rho, drive = problem["states"], problem["rho"], problem["drive"]
    outputs = casadi.DM(problem["outputs"]).T
    rows = outputs.numel()

    def work() -> Any:
        now, then = casadi.SX.sym("now", n + 1), casadi.SX.sym("then", n + 1)
        predicted = casadi.vertcat(*step(casadi.vertsplit(now[:n]), now[n]))
        noise = casadi.sumsqr(then[:n] - predicted) / problem["q"] + ((then[n] - rho * now[n]) / drive) ** 2
        of_steps = casadi.Function("of_step", [now, then], [noise]).map(rows - 1)
        z = casadi.MX.sym("z", n + 1, rows)
        start = casadi.sumsqr(z[:n, 0]) / problem["p0"] + z[n, 0] ** 2 * (1 - rho**2) / drive**2
        misses = casadi.sumsqr(z[n // 2 - 1, :] - outputs) / problem["r"]
        cost = start + misses + casadi.sum2(of_steps(z[:, :-1], z[:, 1:]))
        quiet: dict[str, Any] = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-4}}
        solver = casadi.nlpsol("solver", "ipopt", {"x": casadi.vec(z), "f": cost}, quiet)
        return solver(x0=0)["x"].full().reshape(rows, n + 1)[:, n]

    return work


serve(prepare, lambda force: force.tolist())
