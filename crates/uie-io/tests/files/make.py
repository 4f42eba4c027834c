"""Writes the sample models in this folder with SciPy and NumPy, so that the readers meet another's writer."""

from pathlib import Path

import numpy as np
from scipy.io import savemat
from scipy.io.matlab import MatlabObject
from scipy.sparse import csc_matrix

HERE = Path(__file__).parent
A = np.array([[0.5, 0.25, 0.0], [0.0, 0.75, -1.0], [0.125, 0.0, 0.25]])
B = np.array([[1.0, 0.0], [2.0, -3.0], [0.0, 4.0]])
C = np.array([[1.0, 0.0, 2.0], [0.0, -1.0, 0.0]])
D = np.array([[0.0, 0.5], [0.25, 0.0]])
PLANT = {"A": A, "B": B, "C": C, "D": D, "Ts": 0.1}


def mat(name: str, variables: dict[str, object], compress: bool = True) -> None:
    savemat(HERE / f"{name}.mat", variables, do_compression=compress)


mat("plain", PLANT, compress=False)
mat("compressed", PLANT)
mat("sparse", PLANT | {"A": csc_matrix(A), "B": csc_matrix(B)}, compress=False)
mat("narrow", PLANT | {"A": A.astype("f4"), "B": B.astype("i1"), "C": C.astype("i2")})
mat("lower", {name.lower(): value for name, value in PLANT.items()})
names = {"OutputName": np.array(["θ", "speed"], dtype=object), "InputName": np.array(["valve", "load"])}
mat("struct", {"rig": {"note": "bench 2", "plant": PLANT | names}}, compress=False)
mat("two_models", {"fast": PLANT, "slow": PLANT | {"Ts": 2.0}})
strays = {
    "d": 7.0,
    "g": 9.81,
    "Q": np.eye(3),
    "R": 5.0,
    "S": np.ones((3, 2)),
    "V": 2 * np.eye(2),
    "log": np.eye(9),
}
mat("workspace", PLANT | {"D": 0} | strays)
mat("no_ts_stable", {"A": -A, "B": B, "C": C})
mat("unsampled", PLANT | {"A": -A})
mat("no_ts", {"A": A, "B": B, "C": C})
mat("complex", PLANT | {"A": A + 1j})
mat("object", {"sys": MatlabObject(np.array([(A,)], dtype=[("a", object)]), "ss")})
mat("varying", PLANT | {"A": np.stack([A, 2 * A], axis=2)})
mat("huge_sparse", PLANT | {"A": csc_matrix((30000, 30000))})
wide = {"B": np.ones((1, 300)), "C": np.ones((300, 1)), "Ts": 1}
mat("long_table", wide | {"A": np.zeros((1, 1, 100_000))})
mat("long_noise", wide | {"A": 0.5, "Q": np.ones((1, 1, 100_000))})
frame = {"K": csc_matrix([[8.0, -4.0], [-4.0, 4.0]]), "C": np.array([[4, -1], [-1, 3]])}
mat("structure", frame | {"M": np.eye(2), "fe": {"mass": 4 * np.eye(2)}})
np.savez(HERE / "plain.npz", **PLANT)
np.savez_compressed(HERE / "mixed.npz", **PLANT | {"A": np.asfortranarray(A), "B": B.astype(">i4")})
np.savez(HERE / "varying.npz", **PLANT | {"A": np.stack([A, 2 * A])})
np.savez(HERE / "vectors.npz", A=A, B=B[:, 0], C=C[0], D=0, dt=0, outputs=["θ"])
