"""Every option, with its default. A method is given one `Settings`, and decides nothing."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from .._priors import Prior
from ..parameters import JointParameters
from ._learned.network import Network
from ._problem import Problem

Shares = dict[str, float]
OwnCandidate = Callable[..., Any]  # called as `reconstruct` is; gives an image or a Result

CANDIDATES = ("tv", "edges", "ellipses", "binary", "joint", "learned", "sirt")
MULTISCALE_TOLERANCE = 2e-2  # TV's. From a coarse start, the gap overstates the error twentyfold.

# None stands for a value that `resolve` takes from the data, or for no such thing.
_VARIATIONAL: dict[str, Any] = {
    "weight": None,
    "scale": None,
    "upper": None,
    "support": None,
    "nonnegative": True,
    "multiscale": True,
    "early_stop": True,
}
_BLENDED = _VARIATIONAL | {"coupling": None, "network": None, "runs": None, "uncertainty": True}
DEFAULTS: dict[str, dict[str, Any]] = {
    "fbp": {"filter": "ramp"},
    "sirt": {"iterations": 100, "nonnegative": True},
    "kaczmarz": {"iterations": 10, "nonnegative": True, "relaxation": 0.25},
    "tv": {
        **_VARIATIONAL,
        "coupling": None,
        "regularisers": None,
        "start": None,
        "exact": False,
        "iterations": 2000,
        "tolerance": 1e-3,
    },
    "joint": {
        **_VARIATIONAL,
        "regularisers": None,
        "start": None,
        "strength": None,
        "parameters": None,
        "solver": "pdhg",
        "iterations": 50,
        "fine_iterations": 8,
        "tolerance": 5e-5,
    },
    "learned": _BLENDED | {"share": None},
    "auto": _BLENDED | {"blend": None, "candidates": None},
}

_ONLY_THE_FIT = JointParameters(alpha1=0, alpha1_measured=0, alpha2=1, alpha3=0, beta1=0, beta2=0)

# Images and functions, what is asked for rather than chosen, and what ``parameters`` holds already.
_NOT_STORED = ("start", "support", "regularisers", "candidates", "uncertainty", "strength")


@dataclass(frozen=True, eq=False)
class Settings:
    """A problem, and how to solve it. A method reads the fields that are its options."""

    method: str
    problem: Problem
    multiscale: bool = False
    coupling: float | None = None  # A slice that stands alone has none.
    iterations: int = 0
    fine_iterations: int = 0
    tolerance: float = 0.0
    filter: str = ""
    relaxation: float = 0.0
    regularisers: list[Prior] | None = None
    start: np.ndarray | None = None  # in units of the scale
    exact: bool = False
    parameters: JointParameters = _ONLY_THE_FIT
    solver: str = ""
    blend: Shares = field(default_factory=dict)
    candidates: Mapping[str, OwnCandidate] = field(default_factory=dict)
    network: Network | None = None
    runs: int = 0
    uncertainty: bool = False

    @classmethod
    def of(cls, method: str, problem: Problem, multiscale: bool, **given: Any) -> "Settings":
        """With the method's defaults for the fields that are not given."""
        values: dict[str, Any] = DEFAULTS[method] | {"multiscale": multiscale}
        if method == "tv" and multiscale:
            values["tolerance"] = MULTISCALE_TOLERANCE
        values |= given
        fields = values.keys() & cls.__dataclass_fields__
        return cls(method, problem, **{k: values[k] for k in fields if values[k] is not None})

    def as_options(self) -> dict[str, Any]:
        """The options of `reconstruct` that give these settings again, as plain values."""
        values = vars(self) | self.problem.options
        values["early_stop"] = self.problem.early_stop
        values["parameters"] = asdict(self.parameters)
        values["network"] = self.network and self.network.name
        values["blend"] = dict(self.blend)
        values["share"] = self.blend.get("learned", 0.0)
        left_out = {*_NOT_STORED, "coupling"} if self.coupling is None else _NOT_STORED
        return {name: values[name] for name in DEFAULTS[self.method] if name not in left_out}
