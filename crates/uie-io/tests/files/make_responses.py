"""Writes one frequency response in every format. Run it in this folder."""

import h5py
import numpy as np
import pyuff
from scipy import io

F = np.array([1.0, 2.0, 4.0])
# The gain at frequency k, from input j to output i, is (k + 1) + (10 i + j)·1j.
K, OUTPUT, INPUT = np.indices((3, 2, 2))
H = (K + 1) + 1j * (10 * OUTPUT + INPUT)

np.savez("responses/matrix.npz", f=F, H=H, H_std=0.5 + 0 * K, outputs=["a", "b"])
io.savemat("responses/matrix.mat", {"f": F, "H": np.moveaxis(H, 0, -1)})
with h5py.File("responses/matrix.h5", "w") as file:
    file["f"], file["H"] = F, H.astype(np.complex64)
sets = [
    pyuff.prepare_58(
        binary=0,
        func_type=4,
        rsp_node=1 + i,
        rsp_dir=3,
        ref_node=[1, 7][j],
        ref_dir=3,
        data=H[:, i, j],
        x=F,
        abscissa_spacing=0,
        abscissa_spec_data_type=18,
        ordinate_spec_data_type=12,
        orddenom_spec_data_type=13,
    )
    for j in range(2)
    for i in range(2)
]
pyuff.UFF("responses/matrix.uff").write_sets(sets, "overwrite")
