"""The lowest modes of a clamped elastic block, by ARPACK on SuperLU in its symmetric mode.

The matrices are also saved as the problem's "files", for uie to read.
"""

import itertools
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from serve import Problem, Work, serve


def element(dimensions: int) -> tuple[Any, Any, Any]:
    """The corners, the stiffness and the consistent mass of a unit cube whose Lamé constants are 1.5 and 1."""
    corners = np.array(list(itertools.product([0, 1], repeat=dimensions)))
    size = corners.size
    stiffness, mass = np.zeros((size, size)), np.zeros((size, size))
    for point in 0.5 + (corners - 0.5) / np.sqrt(3):
        factors = np.where(corners, point, 1 - point)
        shapes = factors.prod(axis=1)
        slopes = shapes[:, None] * (2 * corners - 1) / factors
        dilation = np.einsum("ai,bj->aibj", slopes, slopes)
        shear = dilation.transpose(0, 3, 2, 1).reshape(size, size)
        stiffness += (
            1.5 * dilation.reshape(size, size) + shear + np.kron(slopes @ slopes.T, np.eye(dimensions))
        )
        mass += np.kron(np.outer(shapes, shapes), np.eye(dimensions))
    return corners, stiffness / len(corners), mass / len(corners)


def block(nodes: list[int]) -> list[Any]:
    """K and M, without the nodes of the first face."""
    dimensions = len(nodes)
    corners, *matrices = element(dimensions)
    origins = np.indices(np.subtract(nodes, 1).tolist()).reshape(dimensions, -1, 1)
    numbers = np.ravel_multi_index(tuple(origins + corners.T[:, None, :]), nodes)
    dofs = (
        (dimensions * numbers[:, :, None] + np.arange(dimensions)).reshape(len(numbers), -1).astype(np.int32)
    )
    places = np.repeat(dofs, corners.size, axis=1).ravel(), np.tile(dofs, corners.size).ravel()
    fixed = dimensions * int(np.prod(nodes[1:]))
    whole = [sparse.csc_array((np.tile(own.ravel(), len(dofs)), places))[fixed:, fixed:] for own in matrices]
    for matrix in whole:
        matrix.eliminate_zeros()
    return whole


def prepare(problem: Problem) -> Work:
    stiffness, mass = block(problem["nodes"])
    for path, matrix in zip(problem["files"], (stiffness, mass), strict=True):
        sparse.save_npz(path, matrix, compressed=False)

    def work() -> Any:
        factor = splu(stiffness, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        inverse = LinearOperator(stiffness.shape, factor.solve, dtype=float)
        return eigsh(stiffness, problem["modes"], mass, sigma=0, OPinv=inverse, tol=1e-9)[0]

    return work


serve(prepare, lambda squares: sorted(squares.tolist()))
