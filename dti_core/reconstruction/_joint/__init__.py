"""The paper's method: Algorithm 1 on the joint model, from a TV reconstruction."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from ... import _checks, _priors
from ..._priors import Prior
from ...parameters import JointParameters
from .. import _multiscale, _withheld
from .._problem import pose
from .._scan import OperatorScan, Scan
from .._solution import Solution, Watch
from . import strength
from .run import FINE_ITERATIONS, ITERATIONS, TOLERANCE, Run


def joint(
    scan: Scan,
    watch: Watch,
    *,
    parameters: JointParameters | Mapping[str, Any] | None = None,
    weight: float | None = None,
    scale: float | None = None,
    upper: float | None = None,
    support: ArrayLike | None = None,
    nonnegative: bool = True,
    regularisers: Sequence[Prior] | None = None,
    start: ArrayLike | None = None,
    iterations: int | None = None,
    tolerance: float = TOLERANCE,
    solver: str = "pdhg",
    multiscale: bool | None = None,
) -> Solution:
    """``weight`` is that of the TV reconstruction from which the run starts."""
    _checks.choice("solver", solver, ("pdhg", "cvxpy"))
    problem = pose(scan, weight, scale, upper, support, nonnegative)
    multiscale = _multiscale.chosen(multiscale, parameters, weight, iterations)
    multiscale = multiscale and start is None and regularisers is None
    multiscale = multiscale and _multiscale.applies(problem)
    if iterations is None:
        iterations = FINE_ITERATIONS if multiscale else ITERATIONS
    run = Run(
        problem,
        None if regularisers is None else _priors.checked(regularisers),
        _checks.count("iterations", iterations),
        _checks.number("tolerance", tolerance),
        solver,
        multiscale,
    )
    u = None if start is None else problem.normalised("start", start)

    evidence: dict[str, Any] = {}
    is_own = isinstance(scan, OperatorScan) or regularisers is not None
    if parameters is None and weight is None and not is_own and _withheld.can_test(scan):
        parameters, evidence = strength.choose(run.window)
    return replace(run.solve(_completed(parameters, run), watch, u), evidence=evidence)


def _completed(given: JointParameters | Mapping[str, Any] | None, run: Run) -> JointParameters:
    """The weights that were given, and the rest from the data."""
    if isinstance(given, JointParameters):
        return given
    if not isinstance(given, Mapping | None):
        raise TypeError(f"parameters must be JointParameters or a dict, not {given!r}")
    usual = strength.usual(run.problem)
    if _priors.on_sinogram(run.priors or []):
        # The usual beta2 is large, to make up for the paper's tiny A. The user's term has no A, so
        # it gets the weight that it would have in the method "tv".
        usual = replace(usual, beta1=run.problem.weight, beta2=run.problem.weight)
    return replace(usual, **(given or {}))
