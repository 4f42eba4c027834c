"""SciPy's algebraic Riccati solvers."""

import numpy as np
from scipy import linalg

from serve import Problem, Work, serve


def prepare(problem: Problem) -> Work:
    """Solve the equation; `balanced` is tried both ways by the benchmark."""
    a, b, q, r = (np.array(problem[key]) for key in "ABQR")
    solver = linalg.solve_discrete_are if problem["discrete"] else linalg.solve_continuous_are
    return lambda: solver(a, b, q, r, balanced=problem["balanced"])


if __name__ == "__main__":
    serve(prepare, lambda x: x.tolist())
