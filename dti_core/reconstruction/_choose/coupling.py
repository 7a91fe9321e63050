"""How strongly to join the slices: the coupling with which withheld views are best predicted."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._kernels import blas
from .._methods import blend, pooling, tv
from .._problem import Problem
from .._settings import Settings
from .._solution import unwatched
from .judge import CLEAR_LEAD, can_test, judge

CHOICES = (0.0, 0.25, 0.5, 1.0)
APART = "Kept the slices apart: no coupling clearly predicts them better."


def choose(settings: Settings) -> tuple[float, dict[str, Any]]:
    """The coupling, and the evidence for it. The test needs the full grid, where the noise is."""
    if not can_test(settings.problem.scan):
        return 0.0, {}

    def contest(seen: Problem, _: Problem) -> dict[str, np.ndarray]:
        """The slices are joined as the method would join them, but with TV for its prior."""
        slices = _slices(seen)
        if settings.method == "tv":
            return {f"{c:g}": _rough(slices, c)[0] for c in CHOICES}
        pooled = {f"{c:g}": pooling.pooled(seen, _rough(slices, c), c) for c in CHOICES[1:]}
        alone = {name: replace(problem, neighbours={}) for name, problem in pooled.items()}
        return {name: _by_tv(problem) for name, problem in ({"0": slices[0]} | alone).items()}

    with blas.one_thread:  # so that every machine's cores make the same choice
        verdict = judge(settings.problem, contest)
    errors = {name: math.sqrt(error) for name, error in verdict.on_withheld.items()}
    best = min(errors, key=errors.__getitem__)
    residuals = verdict.residuals
    as_good = [c for c in errors if verdict.lead(residuals[best], residuals[c]) <= CLEAR_LEAD]
    if "0" in as_good:
        best, summary = "0", APART
    else:
        if settings.method == "tv":  # It blurs an interface elsewhere, so it takes the least.
            best = as_good[0]
        gain = 20 * math.log10(errors["0"] / errors[best])
        summary = f"Joined the slices by {best}, which predicts them {gain:.2f} dB better."
    return float(best), {
        "summary": summary,
        "noise": settings.problem.summary.noise,
        "withheld_angles": verdict.withheld_angles,
        "coupling_errors": errors,
    }


def harms_the_blend(settings: Settings) -> bool:
    """A prior that is far better than TV may lose more by the neighbours' bias than it gains."""
    coupling = settings.coupling
    assert coupling

    def contest(seen: Problem, _: Problem) -> dict[str, np.ndarray]:
        problems = {
            "apart": replace(seen, neighbours={}),
            "joined": pooling.pooled(seen, _rough(_slices(seen), coupling), coupling),
        }
        return {
            name: blend.solve(
                replace(settings, problem=problem, uncertainty=False), unwatched
            ).image
            for name, problem in problems.items()
        }

    with blas.one_thread:
        errors = judge(settings.problem, contest).on_withheld
    return errors["joined"] > errors["apart"]


def _slices(problem: Problem) -> dict[int, Problem]:
    """The slice and its neighbours in a row, each alone, by their offsets."""
    scans = {0: problem.scan, **problem.neighbours}
    return {k: replace(problem, scan=scans[k], neighbours={}) for k in sorted(scans)}


def _rough(slices: dict[int, Problem], coupling: float) -> dict[int, np.ndarray]:
    return dict(zip(slices, pooling.rough_volume(list(slices.values()), coupling), strict=True))


def _by_tv(problem: Problem) -> np.ndarray:
    return problem.image(tv.minimiser(problem, True))
