"""The Python package, as a user calls it: an array in, and the input and its deviation out."""

from typing import Any

import numpy as np

import uie
from serve import Problem, Work, serve


def prepare(problem: Problem) -> Work:
    model = uie.Model(**problem["model"])
    y = np.array(problem["y"]).reshape(-1, len(model.outputs))

    def work() -> Any:
        result = uie.estimate(model, y, prior=problem["prior"])
        return result.d, result.d_std

    return work


if __name__ == "__main__":
    serve(prepare, lambda result: result[0][len(result[0]) // 2].tolist())
