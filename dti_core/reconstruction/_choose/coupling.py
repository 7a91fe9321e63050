"""How strongly to join the slices: the coupling with which withheld views are best predicted."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._kernels import blas
from .._methods import pooling, tv
from .._problem import Problem
from .._settings import Settings
from .judge import CLEAR_LEAD, can_test, judge

CHOICES = (0.0, 0.25, 0.5, 1.0)


def choose(settings: Settings) -> tuple[float, dict[str, Any]]:
    """The coupling, and the evidence for it. The test needs the full grid, where the noise is."""
    if not can_test(settings.problem.scan):
        return 0.0, {}

    def contest(seen: Problem, _: Problem) -> dict[str, np.ndarray]:
        scans = dict(sorted({0: seen.scan, **seen.neighbours}.items()))
        slices = [replace(seen, scan=scan, neighbours={}) for scan in scans.values()]

        def image(c: float) -> np.ndarray:
            """As the method would join the slices, but with TV for its prior."""
            if c == 0 and settings.method != "tv":
                return _by_tv(seen)
            rough = dict(zip(scans, pooling.rough_volume(slices, c), strict=True))
            return rough[0] if settings.method == "tv" else _by_tv(pooling.pooled(seen, rough, c))

        return {f"{c:g}": image(c) for c in CHOICES}

    with blas.one_thread:  # so that every machine's cores make the same choice
        verdict = judge(settings.problem, contest)
    errors = {name: math.sqrt(error) for name, error in verdict.on_withheld.items()}
    best = min(errors, key=errors.__getitem__)
    if verdict.lead(verdict.residuals[best], verdict.residuals["0"]) > CLEAR_LEAD:
        gain = 20 * math.log10(errors["0"] / errors[best])
        summary = f"Joined the slices by {best}, which predicts them {gain:.2f} dB better."
    else:
        best, summary = "0", "Kept the slices apart: no coupling clearly predicts them better."
    return float(best), {
        "summary": summary,
        "noise": settings.problem.summary.noise,
        "withheld_angles": verdict.withheld_angles,
        "coupling_errors": errors,
    }


def _by_tv(problem: Problem) -> np.ndarray:
    return problem.image(tv.minimiser(replace(problem, neighbours={}), True))
