"""Frequency responses: from arrays, files and python-control."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._arrays import real
from ._errors import ArgumentError, DataError

_KEYS = ("f", "H", "H_std", "outputs", "inputs")


def _keys(response: Any) -> Mapping[str, Any]:
    """The variables that an npz file of it would hold."""
    if isinstance(response, tuple | list) and len(response) in (2, 3):
        return dict(zip(_KEYS, response, strict=False))
    if isinstance(response, Mapping) and "f" in response and "H" in response:
        return response
    if not hasattr(response, "omega"):
        raise ArgumentError(
            "a response is a path, (f, H), (f, H, H_std), a mapping with those keys, or python-control's FRD"
        )
    gains = response.frdata if hasattr(response, "frdata") else response.fresp
    keys = {"f": np.asarray(response.omega) / (2 * np.pi), "H": np.moveaxis(gains, -1, 0)}
    for kind, letter in (("input", "u"), ("output", "y")):
        labels = list(getattr(response, f"{kind}_labels", None) or [])
        if labels != [f"{letter}[{k}]" for k in range(len(labels))]:
            keys[f"{kind}s"] = labels
    return keys


def response_source(response: Any) -> object:
    """What the compiled module takes for a response."""
    if isinstance(response, str | os.PathLike):
        return os.fspath(response)
    keys = _keys(response)
    frequencies = real(keys["f"], "f").ravel()
    try:
        gains = np.asarray(keys["H"], np.complex128)
        stated = keys.get("H_std")
        deviations = None if stated is None else np.broadcast_to(real(stated, "H_std"), gains.shape).flatten()
    except (TypeError, ValueError) as problem:
        raise DataError(f"H must be an array of complex numbers, and H_std of its shape: {problem}") from None
    if not 1 <= gains.ndim <= 3 or len(gains) != len(frequencies):
        raise DataError(
            f"H has the shape {gains.shape}, but must be {len(frequencies)} frequencies × outputs × inputs"
        )
    names = []
    for key, letter, count in zip(("outputs", "inputs"), "yd", (*gains.shape[1:], 1, 1), strict=False):
        given = keys.get(key)
        names.append(
            [f"{letter}{k + 1}" for k in range(count)] if given is None else list(map(str, np.ravel(given)))
        )
        if len(names[-1]) != count:
            raise DataError(f"H has {count} {key}, but {len(names[-1])} are named; give a name for each")
    return frequencies, *names, gains.real.flatten(), gains.imag.flatten(), deviations
