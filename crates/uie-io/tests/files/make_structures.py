"""Writes the sample files of sparse matrices and complex arrays. Run it in this folder."""

import h5py
import numpy as np
from scipy import io, sparse

K = sparse.coo_array([[8.0, -4, 0, 0], [-4, 8, -3, 0], [0, -3, 7, -2], [0, 0, -2, 2]])
for layout in ["csr", "csc", "coo", "dia"]:
    sparse.save_npz(f"sparse/{layout}.npz", K.asformat(layout))
sparse.save_npz("sparse/bsr.npz", K.tobsr((2, 1)))

SHAPES = np.array([[0.5, 1.0], [2.0, -1.0], [1.0, 3.0]]) * np.exp([0.3j, -0.2j])
np.savez("complex/shapes.npz", shapes=SHAPES)
io.savemat("complex/shapes.mat", {"Phi": SHAPES})
io.savemat("complex/level4.mat", {"Phi": SHAPES}, format="4")
with h5py.File("complex/shapes.h5", "w") as file:
    file["shapes"] = SHAPES
