"""Writes logs whose sensors stand in the order y2, y1, so that only their labels put them right.

The rows are those of `logs/plain.csv`. It needs SciPy, NumPy and h5py.
"""

import importlib
from pathlib import Path

import numpy as np
from scipy.io import savemat
from scipy.io.matlab import MatlabObject

h5py = importlib.import_module("h5py")

HERE = Path(__file__).parent / "labelled"
T = np.arange(7.0) / 2
Y = np.column_stack([1 - 4 * T, T**2])
NAMES = ["y2", "y1"]


def cells(*items: object) -> np.ndarray:
    row = np.empty((1, len(items)), object)
    for k, item in enumerate(items):
        row[0, k] = item
    return row


def instance(kind: str, **fields: object) -> MatlabObject:
    record = np.empty((1, 1), [(name, object) for name in fields])
    for name, value in fields.items():
        record[name][0, 0] = value
    return MatlabObject(record, kind)


def iddata(name: str, **fields: object) -> None:
    unset = cells(np.zeros((0, 0)))
    usual = {"Domain": "Time", "OutputData": cells(Y), "OutputName": cells(*NAMES).T, "InputData": unset}
    times = {"Ts": cells(0.5), "Tstart": unset, "SamplingInstants": unset, "TimeUnit": "seconds"}
    savemat(HERE / f"{name}.mat", {"z": instance("iddata", **usual | times | fields)})


def iddata_as_hdf5() -> None:
    with h5py.File(HERE / "iddata73.mat", "w") as file:

        def store(name: str, kind: str, data: object, dtype: object = None) -> object:
            dataset = file.create_dataset(name, data=data, dtype=dtype)
            dataset.attrs["MATLAB_class"] = np.bytes_(kind)
            return dataset.ref

        labels = [store(f"#refs#/{name}", "char", [[ord(c)] for c in name], "u2") for name in NAMES]
        fields = {"OutputData": [store("#refs#/y", "double", Y.T)], "OutputName": labels}
        for name, references in (fields | {"Ts": [store("#refs#/ts", "double", [[0.5]])]}).items():
            store(f"z/{name}", "cell", [references], h5py.ref_dtype)
        file["z"].attrs["MATLAB_class"] = np.bytes_("iddata")


HERE.mkdir(exist_ok=True)
np.savez(HERE / "bytes.npz", t=T, y=Y, columns=np.array(NAMES, "S"))
np.savez(HERE / "half.npz", t=T, y=Y.astype("f2"), y_names=NAMES, u=-Y)
np.savez(HERE / "line.npz", t=T, y=Y, header="y2, y1")
np.savez(HERE / "sensors.npz", t=T, y=Y, sensors=NAMES, units=["V", "m"])
np.savez(HERE / "pickled.npz", t=T, y=Y, columns=np.array(NAMES, object))
np.savez(HERE / "too_many.npz", t=T, y=Y, names=["t", *NAMES])
np.savez(HERE / "two_matrices.npz", t=T, u=-Y, y=Y, names=NAMES)
np.savez(HERE / "extended.npz", t=T, y=Y.astype(np.longdouble))
np.savez(HERE / "model.npz", A=0.5, B=1, C=[1, 2], Ts=1, outputs=np.array(NAMES, object))
savemat(HERE / "mixed_cells.mat", {"t": T, "y": Y, "names": cells("y2", 1.0)})
with h5py.File(HERE / "strings.h5", "w") as plain:
    plain.update(t=T, y=Y.astype(">f2"), columns=NAMES)
iddata("iddata")
iddata(
    "uneven",
    Ts=cells(np.zeros((0, 0))),
    SamplingInstants=cells(1000 * T[:, None] ** 2),
    TimeUnit="milliseconds",
)
iddata("experiments", OutputData=cells(-Y[:3], Y), Ts=cells(2.0, 0.5), ExperimentName=cells("cold", "warm"))
iddata("frequency", Domain="Frequency")
iddata_as_hdf5()
