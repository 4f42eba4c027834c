"""Invariant zeros by SLICOT's AB08ND, then LAPACK's QZ algorithm without eigenvectors."""

from typing import Any

import numpy as np
from scipy.linalg.lapack import dggev
from slycot import ab08nd

from serve import Problem, Work, serve


def zeros(a: Any, g: Any, c: Any, h: Any) -> Any:
    """The finite zeros. `equil` balances the system first, as uie does."""
    (n, q), p = g.shape, len(c)
    count, *_, left, right = ab08nd(n, q, p, a, g, c, h, equil="S")
    if count == 0:
        return np.zeros(0, dtype=complex)
    real, imaginary, beta, *_ = dggev(left[:count, :count], right[:count, :count], compute_vl=0, compute_vr=0)
    return (real + 1j * imaginary) / beta


def prepare(problem: Problem) -> Work:
    systems = [[np.asfortranarray(matrix, dtype=float) for matrix in system] for system in problem["systems"]]
    return lambda: [zeros(*system) for system in systems]


serve(prepare, lambda results: [[[z.real, z.imag] for z in found] for found in results])
