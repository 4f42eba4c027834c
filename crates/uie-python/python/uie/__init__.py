"""Unknown-input estimation: from a model and a log, the input that nobody measured and the state.

    x⁺ (or dx/dt) = A x + B u + G d + w        u is known and d is not; cov w = Q
    y             = C x + D u + H d + v        cov v = R

Each function does what the `uie` command of the same name does, and its keywords are that command's flags.

>>> import uie
>>> tank = uie.Model(time="discrete", dt=1, A=0.9, G=1, C=1, Q=1e-4, R=1e-2)
>>> log = uie.simulate(tank, steps=500, input="sine:1,0.01")
>>> result = uie.estimate(tank, log.y)
>>> result.d.shape
(500, 1)
"""

from ._detection import Detection
from ._errors import (
    AccessError,
    ArgumentError,
    DataError,
    Error,
    InternalError,
    MathematicalError,
    MissingFileError,
    ModelError,
    UieWarning,
    UsageError,
)
from ._jobs import (
    analyze,
    design,
    detect,
    estimate,
    fit,
    identify,
    merge,
    montecarlo,
    montecarlo_shard,
    simulate,
)
from ._model import Model
from ._native import VERSION
from ._results import Analysis, Comparison, Design, Fitting, Identification, Result, Shard
from ._stream import Estimate, Estimator
from ._tables import Estimation, Simulation

__version__ = VERSION

__all__ = [
    "AccessError",
    "Analysis",
    "ArgumentError",
    "Comparison",
    "DataError",
    "Design",
    "Detection",
    "Error",
    "Estimate",
    "Estimation",
    "Estimator",
    "Fitting",
    "Identification",
    "InternalError",
    "MathematicalError",
    "MissingFileError",
    "Model",
    "ModelError",
    "Result",
    "Shard",
    "Simulation",
    "UieWarning",
    "UsageError",
    "analyze",
    "design",
    "detect",
    "estimate",
    "fit",
    "identify",
    "merge",
    "montecarlo",
    "montecarlo_shard",
    "simulate",
]

# Tracebacks and pickles then give the public names.
for _name in __all__:
    globals()[_name].__module__ = __name__
