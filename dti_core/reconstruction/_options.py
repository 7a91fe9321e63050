"""Check each option that the user gave, by itself."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from .. import _checks, _priors
from ..parameters import JointParameters
from ._learned.stages import RUNS
from ._methods.fbp import FILTERS
from ._settings import CANDIDATES, DEFAULTS


def options_of(method: str) -> list[str]:
    """The names of the options that a method takes, beside those that all take."""
    _checks.choice("method", method, tuple(DEFAULTS))
    return list(DEFAULTS[method])


def checked(method: str, options: dict[str, Any]) -> dict[str, Any]:
    """The options that are not None, if the method takes them all and each is sound."""
    known = options_of(method)
    given = {}
    for name, value in options.items():
        if value is None:
            continue
        if name not in known:
            raise TypeError(
                f"method {method!r} has no option {name!r}; it takes {', '.join(known)}"
            )
        given[name] = _CHECKS[name](name, value) if name in _CHECKS else value
    return given


def check_parts(method: str, operator: Any, sample_weights: Any) -> None:
    """FBP, Kaczmarz's method and the network rest on parallel rays, and only a fit has weights."""
    for name, part, takers in (
        ("operator", operator, ("sirt", "tv", "joint")),
        ("sample_weights", sample_weights, ("tv", "joint", "learned", "auto")),
    ):
        if part is not None and method not in takers:
            raise TypeError(f"method {method!r} takes no {name}: use {', '.join(takers)}")


def _one_of(known: tuple[str, ...], name: str, value: Any) -> str:
    _checks.choice(name, value, known)
    return value


def _fraction(name: str, value: Any) -> float:
    if _checks.number(name, value) > 1:
        raise ValueError(f"{name} must lie between 0 and 1, not {value}")
    return float(value)


def _relaxation(name: str, value: Any) -> float:
    if _checks.number(name, value, positive=True) >= 2:
        raise ValueError(f"relaxation must be below 2, not {value}")
    return float(value)


def _runs(name: str, value: Any) -> int:
    if _checks.count(name, value) > len(RUNS):
        raise ValueError(f"runs must be at most {len(RUNS)}, not {value}")
    return int(value)


def _upper(name: str, value: Any) -> float | None:
    is_infinite = np.ndim(value) == 0 and value == np.inf
    return None if is_infinite else _checks.number(name, value, signed=True)


def _parameters(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, JointParameters | Mapping):
        raise TypeError(f"parameters must be JointParameters or a dict, not {value!r}")
    return dict(vars(value) if isinstance(value, JointParameters) else value)


def _blend(name: str, value: Any) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise TypeError(f"blend must be a dict of shares, such as {{'binary': 1}}, not {value!r}")
    shares = {key: _checks.number(f"the share of {key!r}", share) for key, share in value.items()}
    if not any(shares.values()):
        raise ValueError("blend must give some candidate a share above 0")
    return shares


def _candidates(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise TypeError(f"candidates must be a dict from names to functions, not {value!r}")
    for key, function in value.items():
        if not isinstance(key, str) or not callable(function):
            raise TypeError(f"a candidate is a name and a function, not {key!r}: {function!r}")
        if key in CANDIDATES and key != "sirt":  # Released programs may use that name.
            raise ValueError(f"auto has a candidate {key!r} already: give yours another name")
    return dict(value)


# Images are checked once the grid is known, and a network when it is loaded.
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "blend": _blend,
    "candidates": _candidates,
    "coupling": _fraction,
    "early_stop": _checks.switch,
    "exact": _checks.switch,
    "filter": partial(_one_of, tuple(FILTERS)),
    "fine_iterations": _checks.count,
    "iterations": _checks.count,
    "multiscale": _checks.switch,
    "nonnegative": _checks.switch,
    "parameters": _parameters,
    "regularisers": lambda name, value: _priors.checked(value),
    "relaxation": _relaxation,
    "runs": _runs,
    "scale": partial(_checks.number, positive=True),
    "share": _fraction,
    "solver": partial(_one_of, ("pdhg", "cvxpy")),
    "strength": _fraction,
    "tolerance": _checks.number,
    "uncertainty": _checks.switch,
    "upper": _upper,
    "weight": _checks.number,
}
