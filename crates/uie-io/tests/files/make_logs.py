"""Writes one small log in each format, with SciPy, NumPy, pyuff, openpyxl, XlsxWriter and hdf5storage.

Every file holds the rows of `logs/plain.csv`: y1 = k²/4 and y2 = 1 - 2k at the time k/2, for k from 0 to 6.
"""

import importlib
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from scipy.io import savemat
from scipy.sparse import csc_matrix

pyuff, openpyxl, xlsxwriter, hdf5storage, h5py = map(
    importlib.import_module, ["pyuff", "openpyxl", "xlsxwriter", "hdf5storage", "h5py"]
)

HERE = Path(__file__).parent / "logs"
K = np.arange(7.0)
T, Y1, Y2 = K / 2, K**2 / 4, 1 - 2 * K
TABLE = np.column_stack([T, Y1, Y2])
START = datetime(2024, 3, 14, 23, 59, 59)


def arrays() -> None:
    vectors = {"t": T, "y1": Y1, "y2": Y2}
    np.savetxt(HERE / "plain.csv", TABLE, "%g", ",", header="t,y1,y2", comments="")
    savemat(
        HERE / "vectors.mat", {"gain": 3.0, "note": "rig 2", "d1": np.ones(3)} | vectors, do_compression=True
    )
    savemat(HERE / "level4.mat", vectors, format="4")
    savemat(HERE / "matrix.mat", {"time": T, "y": TABLE[:, 1:].T.astype("f4")}, oned_as="column")
    savemat(HERE / "labelled.mat", {"data": TABLE, "names": np.array(["t", "y1", "y2"], dtype=object)})
    savemat(HERE / "struct.mat", {"run": {"fs": 2.0, "y1": Y1, "y2": Y2.astype("i2")}})
    savemat(HERE / "two_runs.mat", {"a": vectors, "b": {"t": T, "y1": Y2, "y2": Y1}})
    savemat(HERE / "huge_sparse.mat", {"y": csc_matrix((100_000_000, 2))}, do_compression=True)
    hdf5storage.savemat(
        str(HERE / "hdf5.mat"), {"run": vectors}, store_python_metadata=False, truncate_existing=True
    )
    stamps = np.datetime64(START, "ms") + (1000 * T).astype("m8[ms]")
    np.savez_compressed(HERE / "vectors.npz", time=stamps, y1=Y1, y2=Y2)
    np.save(HERE / "matrix.npy", TABLE)
    np.save(HERE / "records.npy", np.rec.fromarrays([T, Y1.astype("f4"), Y2.astype("i1")], names="t,y1,y2"))


def hdf5_model() -> None:
    """The plant of make.py, with A sparse as MATLAB stores it."""
    path = HERE.parent / "hdf5.mat"
    b = np.array([[1.0, 0.0], [2.0, -3.0], [0.0, 4.0]])
    c = np.array([[1.0, 0.0, 2.0], [0.0, -1.0, 0.0]])
    d = np.array([[0.0, 0.5], [0.25, 0.0]])
    plant = {"B": b, "C": c, "D": d, "Ts": 0.1, "x0": np.zeros((0, 0)), "outputs": ["θ", "speed"]}
    hdf5storage.savemat(str(path), plant, store_python_metadata=False, truncate_existing=True)
    a = csc_matrix([[0.5, 0.25, 0.0], [0.0, 0.75, -1.0], [0.125, 0.0, 0.25]])
    with h5py.File(path, "a") as file:
        group = file.create_group("A")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(3))
        for name, values in {
            "data": a.data,
            "ir": a.indices.astype("u8"),
            "jc": a.indptr.astype("u8"),
        }.items():
            group.create_dataset(name, data=values, compression="gzip")


def universal(name: str, binary: int, even: int, double: bool = True, titled: bool = True) -> None:
    path = HERE / f"{name}.uff"
    path.unlink(missing_ok=True)
    sets = [pyuff.prepare_15(node_nums=[7], def_cs=[0], disp_cs=[0], color=[1], x=[0.0], y=[0.0], z=[0.0])]
    for title, kind, direction, data in [("y1", 1, 3, Y1), ("y2", 1, -1, Y2), ("frf", 4, 2, Y1 + 1j)]:
        place = {"rsp_node": 7, "rsp_dir": direction, "ref_node": 1, "ref_dir": 1}
        axes = {"abscissa_spec_data_type": 17, "ordinate_spec_data_type": 12, "orddenom_spec_data_type": 0}
        function = {
            "type": 58,
            "binary": binary,
            "func_type": kind,
            "id1": title if titled else "Time",
            "x": T,
        }
        precision = {"ord_data_type": (4 if double else 2) if kind == 1 else 6}
        sets.append(function | place | axes | precision | {"data": data, "abscissa_spacing": even})
    pyuff.UFF(str(path)).write_sets(sets, mode="add", force_double=double)


def workbooks() -> None:
    book = openpyxl.Workbook()
    book.active.title = "About"
    book.active.append(["Rig 3", 2024])
    sheet = book.create_sheet("Run & data")
    for row in [["Title"], [], [None, "Time", "y1 (V)", "y2", "note"], [None, "ms", "V", "V"]]:
        sheet.append(row)
    for t, y1, y2 in TABLE:
        sheet.append([None, 1000 * t, y1, y2, 'a "b"\nc' if t == 1 else None])
    book.save(HERE / "titled.xlsx")
    with xlsxwriter.Workbook(HERE / "dated.xlsx", {"date_1904": True}) as dated:
        style = dated.add_format({"num_format": "dd.mm.yyyy hh:mm:ss.0"})
        volts = dated.add_format({"num_format": '[Red]0.00" days"'})
        for name, sign in [("first", 1), ("second", -1)]:
            page = dated.add_worksheet(name)
            page.write_row(0, 1, ["y1", "y2"])
            for k, (t, y1, y2) in enumerate(TABLE, 1):
                page.write_datetime(k, 0, START + timedelta(seconds=t), style)
                page.write_number(k, 1, sign * y1, volts)
                page.write_formula(k, 2, f"=1-2*{k - 1}", None, y2)


arrays()
hdf5_model()
universal("text", binary=0, even=1)
universal("single", binary=0, even=1, double=False)
universal("uneven", binary=0, even=0)
universal("binary", binary=1, even=1)
universal("binary_uneven", binary=1, even=0)
universal("untitled", binary=1, even=1, titled=False)
workbooks()
