"""How much of its prior on the sinogram the joint model takes, by its gain on withheld views.

The thresholds were set on the development cases of the quality benchmark.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._estimates.summary import smoothed
from .. import _pyramid
from .._methods import joint, tv, window
from .._problem import Problem, remembered
from .._settings import Settings
from .judge import Verdict, judge

_IN_DOUBT = 0.25
CHOICES = (0.0, _IN_DOUBT, 1.0)

_TRIAL_SIZE = 72  # pixels across
_TRIAL_TV_ITERATIONS = 200
_TRIAL_ITERATIONS = 20  # by then the image has done most of its moving

# The prior suits round objects on the axis, whose views are much alike. Others need more proof.
_ALIKE = 0.08  # the views' distance from their mean, over their norm
_ALIKE_IF_BLIND = 0.2
_CLEAR_GAIN, _CLEAR_GAIN_IF_UNLIKE = 0.6, 1.0  # dB
_SOME_GAIN = 0.3  # dB
_MOST_SHORTFALL = 0.4  # dB

# A test is blind if TV predicts the withheld views nearly as well as it fits the others.
_TELLING_RATIO = 3.5  # of TV's squared errors on the two
_WIDE_WEDGE = 110  # degrees
_NO_DIFFERENCE = 0.2  # dB


def choose(problem: Problem, multiscale: bool) -> tuple[float, dict[str, Any]]:
    """The strength, and the evidence for it."""
    verdict = trial(problem, window.inner(problem, multiscale))
    strength = _earned(verdict, problem)
    gain = _gain(verdict.on_withheld)
    return strength, {
        "summary": f"Chose {strength:.0%} of the usual beta2. With all of it, the model predicts "
        f"the withheld views {abs(gain):.2f} dB {'better' if gain > 0 else 'worse'} than TV.",
        "noise": problem.summary.noise,
        "withheld_angles": verdict.withheld_angles,
        "strength": strength,
        "gain": gain,
    }


def trial(whole: Problem, problem: Problem) -> Verdict:
    """TV against the whole's model at full strength, on a coarse copy of its window's problem."""
    factor = max(1, problem.size / _TRIAL_SIZE)
    usual = Settings.of("joint", whole, False, parameters=whole.joint_parameters)

    def contest(_: Problem, small: Problem) -> dict[str, np.ndarray]:
        start = tv.solve(Settings.of("tv", small, False, iterations=_TRIAL_TV_ITERATIONS)).image
        settings = replace(
            joint.moved(usual, small, factor),
            start=small.normalised("start", start),
            iterations=_TRIAL_ITERATIONS,
        )
        return {"tv": start, "joint": joint.solve(settings).image}

    # Coarsening first averages the noise in the withheld views as much as in the others.
    return judge(_pyramid.coarser(problem, factor).with_enough_tv(), contest)


def _earned(verdict: Verdict, problem: Problem) -> float:
    if is_won(verdict, problem) or _is_a_blind_draw(verdict, problem):
        return 1.0
    is_promising = _gain(verdict.on_withheld) > _SOME_GAIN and _gain(verdict.on_seen) >= 0
    return _IN_DOUBT if is_promising and _variety(problem) < _ALIKE else 0.0


def is_won(verdict: Verdict, problem: Problem) -> bool:
    """A gain on the seen views shows only that the model's TV is lighter, so it does not count."""
    is_alike = _variety(problem) < (_ALIKE_IF_BLIND if _is_blind(verdict) else _ALIKE)
    clear_gain = _CLEAR_GAIN if is_alike else _CLEAR_GAIN_IF_UNLIKE
    return _gain(verdict.on_withheld) > max(clear_gain, _gain(verdict.on_seen) - _MOST_SHORTFALL)


def _is_a_blind_draw(verdict: Verdict, problem: Problem) -> bool:
    """Deep in a wide wedge, the prior may gain much that the withheld views cannot show."""
    fits_as_well = abs(_gain(verdict.on_seen)) < _NO_DIFFERENCE
    is_draw = fits_as_well and _gain(verdict.on_withheld) > -_MOST_SHORTFALL
    is_wide = problem.scan.wedge > _WIDE_WEDGE
    return _is_blind(verdict) and is_draw and is_wide and _variety(problem) < _ALIKE


def _is_blind(verdict: Verdict) -> bool:
    return verdict.on_withheld["tv"] < _TELLING_RATIO * verdict.on_seen["tv"]


def _gain(errors: dict[str, float]) -> float:
    """Of the model over TV, in dB."""
    return float(10 * np.log10(errors["tv"] / errors["joint"]))


@remembered
def _variety(problem: Problem) -> float:
    """How much the views differ from one another, once the noise is smoothed."""
    views = smoothed(problem.scan.data)
    return float(np.linalg.norm(views - views.mean(axis=0)) / (np.linalg.norm(views) or 1))
