"""Runs a command, and reports the most memory that it took, in megabytes."""

import resource
import subprocess
import sys

from serve import Problem, Work, serve


def prepare(problem: Problem) -> Work:
    command = problem["command"] + problem["flags"]
    return lambda: subprocess.run(command, check=True, capture_output=True)


def peak_megabytes(_: object) -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 1e6


if __name__ == "__main__":
    serve(prepare, peak_megabytes)
