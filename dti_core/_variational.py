"""TV and joint reconstruction of a scan: normalise, solve, and return to the data's units."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, _defaults, descent
from ._image_solver import ImageSolver
from ._kernels import filters, pdhg
from ._scan import Scan
from ._solution import Solution, Watch, unwatched
from .joint import JointModel
from .parameters import JointParameters

_GAP_EVERY = 20


def tv(
    scan: Scan,
    watch: Watch,
    *,
    weight: float | None = None,
    scale: float | None = None,
    upper: float | None = None,
    support: ArrayLike | None = None,
    exact: bool = False,
    start: ArrayLike | None = None,
    iterations: int = 2000,
    tolerance: float = 1e-3,
) -> Solution:
    """Minimise ``1/2 |S R u - b|^2 + weight TV(u)``, or if ``exact`` TV(u) given ``S R u = b``."""
    settings, bound = _resolve(scan, weight, scale, upper, support, iterations, tolerance)
    settings["exact"], unit, norm = bool(exact), settings["scale"], scan.full.R.scale
    known = (~np.isnan(scan.data)).astype(np.float32)
    b = (np.nan_to_num(scan.data) / (unit * norm)).astype(np.float32)
    solver = ImageSolver(
        scan.R, norm, known, 3e-5 if exact else settings["weight"], bound, exact=exact
    )
    u = np.zeros(scan.R.shape, np.float32) if start is None else _start(scan, start, unit, bound)
    solver.restart(u)
    Ru, done = solver.project(u), False
    energy: list[float] = []
    while not done and len(energy) < iterations:
        change = (solver.iterate(b) - Ru) / 2  # R of the new image is Ru + change
        fit = float(np.sum(known * (Ru + change - b) ** 2, dtype=float)) / 2
        prior = pdhg.lengths(filters.gradient(solver.image, False), solver.weight)
        Ru += pdhg.RELAXATION * change
        energy.append(prior / float(solver.weight[0, 0]) if exact else fit + prior)
        if len(energy) % _GAP_EVERY == 0:
            done = abs(fit + prior - solver.lower_bound(b)) <= tolerance * (fit + prior)
            done = done and (not exact or fit <= (tolerance / 10) ** 2 * float(np.sum(b * b)))
        if watch is not unwatched:
            watch(Solution(solver.image.astype(float) * unit, energy, settings, done), iterations)
    return Solution(solver.image.astype(float) * unit, energy, settings, done)


def joint(
    scan: Scan,
    watch: Watch,
    *,
    parameters: JointParameters | Mapping[str, Any] | None = None,
    weight: float | None = None,
    scale: float | None = None,
    upper: float | None = None,
    support: ArrayLike | None = None,
    start: ArrayLike | None = None,
    iterations: int = 50,
    tolerance: float = 5e-5,
    solver: str = "pdhg",
) -> Solution:
    """Run Algorithm 1 on the joint model, from the TV reconstruction with ``weight``."""
    settings, bound = _resolve(scan, weight, scale, upper, support, iterations, tolerance)
    unit, R = settings["scale"], scan.full.R
    if not isinstance(parameters, JointParameters):
        if not isinstance(parameters, Mapping | None):
            raise TypeError(f"parameters must be JointParameters or a dict, not {parameters!r}")
        usual = _defaults.joint_parameters(
            scan, _defaults.summarise(scan), unit, settings["weight"]
        )
        parameters = replace(usual, **(parameters or {}))
    settings |= {"parameters": asdict(parameters), "solver": solver}
    model = JointModel(
        R, (scan.full.data / unit).astype(np.float32), parameters, upper=bound, solver=solver
    )
    if start is None:
        options = {name: settings[name] for name in ("weight", "scale", "upper")}
        start = tv(scan, unwatched, support=support, **options).image
    u = _start(scan, start, unit, bound)

    def solution(state: descent.Descent) -> Solution:
        image, v = state.x.astype(float) * unit, state.y.astype(float) * (unit * R.scale)
        return Solution(image, state.energy, settings, state.converged, v)

    return solution(
        descent.minimise(
            model.energy,
            model.u_step,
            model.v_step,
            u,
            model.project(u),
            tau_x=0.1 * model._u_solver.stiffness,
            inertia=0.9,
            iterations=iterations,
            tolerance=tolerance,
            callback=lambda state: watch(solution(state), iterations),
        )
    )


def _resolve(
    scan: Scan,
    weight: float | None,
    scale: float | None,
    upper: float | None,
    support: ArrayLike | None,
    iterations: int,
    tolerance: float,
) -> tuple[dict[str, Any], np.ndarray]:
    """The settings that both methods have, and each pixel's upper bound in units of the scale."""
    if weight is None or scale is None:
        summary = _defaults.summarise(scan)
        scale = _defaults.scale(scan, summary) if scale is None else scale
    scale = _checks.number("scale", scale, positive=True)
    weight = _defaults.tv_weight(scan, summary, scale) if weight is None else weight
    upper = (
        None if upper is None or upper == np.inf else _checks.number("upper", upper, positive=True)
    )
    settings = {
        "weight": _checks.number("weight", weight),
        "scale": scale,
        "upper": upper,
        "iterations": _checks.count("iterations", iterations),
        "tolerance": _checks.number("tolerance", tolerance),
    }
    bound = np.full(scan.R.shape, np.inf if upper is None else upper / scale, np.float32)
    if support is not None:
        bound[_checks.array("support", support, scan.R.shape) == 0] = 0
    return settings, bound


def _start(scan: Scan, start: ArrayLike, unit: float, bound: np.ndarray) -> np.ndarray:
    return np.clip(_checks.array("start", start, scan.R.shape) / unit, 0, bound).astype(np.float32)
