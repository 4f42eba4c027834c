"""ForceFinder's transient inverse, with a response that is estimated from a calibration by Welch's method.

The response and the test record, without its means, are saved as the problem's "file" and "log" for uie to read.
The "method" is "standard", or "tikhonov" with the parameter that the true forces show to be best.
"""

import os
from typing import Any
from unittest import mock

import numpy as np
from scipy import signal

from serve import Problem, Work, serve

os.environ["QT_QPA_PLATFORM"] = "offscreen"
RATE = 1024
FORCES = 2


def prepare(problem: Problem) -> Work:
    # SDynPy looks for a GPU as it loads, which crashes where there is no display.
    with mock.patch("pyvista.GPUInfo", side_effect=RuntimeError):
        import sdynpy
        from forcefinder import TransientSourcePathReceiver

    calibration, test = (np.loadtxt(path, delimiter=",", skiprows=1) for path in problem["logs"])
    test -= test.mean(axis=0)
    columns: dict[str, Any] = {f"y{k}": test[:, FORCES + k] for k in problem["sensors"]}
    np.savez(problem["log"], d1=test[:, 1], d2=test[:, 2], **columns)
    sensors = np.array(problem["sensors"])
    forces = calibration[:, 1 : 1 + FORCES]

    def spectra(signals: Any) -> Any:
        return signal.csd(forces[:, None, :], signals[:, :, None], RATE, nperseg=problem["segment"], axis=0)

    f, own = spectra(forces)
    gains = spectra(calibration[:, FORCES + sensors])[1] @ np.linalg.inv(own)
    np.savez(problem["file"], f=f, H=gains, outputs=[f"y{k}" for k in sensors])
    outputs, inputs = sdynpy.coordinate_array(sensors, 1), sdynpy.coordinate_array(101 + np.arange(FORCES), 1)
    kinds = sdynpy.data.FunctionTypes
    pairs = sdynpy.coordinate.outer_product(outputs, inputs)
    response = sdynpy.data_array(kinds.FREQUENCY_RESPONSE_FUNCTION, f, np.moveaxis(gains, 0, -1), pairs)
    times = np.arange(len(test)) / RATE
    log = sdynpy.data_array(kinds.TIME_RESPONSE, times, test[:, FORCES + sensors].T, outputs[:, None])

    def inverse(**settings: Any) -> Any:
        model = TransientSourcePathReceiver(response, log)
        model.manual_inverse(**settings)
        return model.force.ordinate

    def error(settings: dict[str, Any]) -> float:
        return float(np.linalg.norm(inverse(**settings).T - test[:, 1 : 1 + FORCES]))

    ridges = [
        {"inverse_method": "tikhonov", "regularization_parameter": ridge} for ridge in np.logspace(-4, 0, 9)
    ]
    best = min(ridges, key=error) if problem["method"] == "tikhonov" else {}
    return lambda: inverse(**best)


serve(prepare, lambda forces: forces.tolist())
