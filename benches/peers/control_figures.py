"""SciPy's accuracy on the public Riccati and pole-placement sets, for uie-linalg's data check.

Usage: control_figures.py DATA_DIR > crates/uie-linalg/tests/cases/scipy_figures.json
A null figure is a problem that SciPy refuses.
"""

import json
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg, signal


def riccati_residual(problem: dict[str, Any]) -> float:
    """The norm of the residual over the sum of the norms of the terms."""
    a, b, q, r = (np.array(problem[key]) for key in "ABQR")
    s = np.array(problem.get("S", 0 * b))
    if problem["time"] == "discrete":
        x = linalg.solve_discrete_are(a, b, q, r, s=s)
        coupling, weight, terms = a.T @ x @ b + s, r + b.T @ x @ b, [a.T @ x @ a, -x, q]
    else:
        x = linalg.solve_continuous_are(a, b, q, r)
        coupling, weight, terms = x @ b, r, [a.T @ x, x @ a, q]
    terms.append(-coupling @ np.linalg.solve(weight, coupling.T))
    return float(np.linalg.norm(sum(terms)) / sum(np.linalg.norm(term) for term in terms))


def pole_miss(problem: dict[str, Any]) -> float:
    """The largest relative distance of a wanted pole from its own closed-loop eigenvalue."""
    a, b = np.array(problem["A"]), np.array(problem["B"])
    poles = np.array([complex(*pole) for pole in problem["poles"]])
    gain = signal.place_poles(a, b, poles if poles.imag.any() else poles.real).gain_matrix
    left = list(np.linalg.eigvals(a - b @ gain))
    worst = 0.0
    for pole in poles:
        nearest = left.pop(int(np.argmin(np.abs(np.array(left) - pole))))
        worst = max(worst, abs(nearest - pole) / (abs(pole) or np.abs(poles).max()))
    return float(worst)


def main() -> None:
    """Print the figures as JSON."""
    warnings.simplefilter("ignore")
    figures: dict[str, float | None] = {}
    for file, measure in [("riccati", riccati_residual), ("pole_placement", pole_miss)]:
        problems = json.loads((Path(sys.argv[1]) / "benchmarks" / f"{file}.json").read_text())
        for name, problem in problems.items():
            try:
                figures[name] = float(f"{measure(problem):.2e}")
            except (ValueError, np.linalg.LinAlgError):
                figures[name] = None
    print(json.dumps(figures, indent=1))


if __name__ == "__main__":
    main()
