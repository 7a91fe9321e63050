"""Check that a prepared series is a set of views of one specimen, and if not, say why.

A coarse reconstruction's views are compared with the data, tilt by tilt. What it leaves unfitted
is matched against the pattern of each usual defect, and a warning names those that account for it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...prepare._plan import Plan
from .causes import Cause, aligning_advice, brightness, geometry
from .fit import Fit
from .miniature import Miniature, shrink

# A misfit of no known cause earns a warning if it passes both the noise and what measured scans
# have anyway, from beam hardening, diffraction and the like. That is up to 3% of the signal in
# vacuum and 10% in a film or a liquid.
_TIMES_THE_NOISE = 3
_TOLERATED_IN_VACUUM = 0.06
_TOLERATED_IF_WIDE = 0.15

_ENOUGH_IN_VACUUM = 0.25  # of the squared signal; the slabs in vacuum are then checked alone
_MOST_CAUSES = 4
_NEARLY_AS_MUCH = 0.85  # a cause of one amount is preferred if it explains this much of the best's
_CLEAR_SHARE = 0.4  # of the squared misfit; a cause with less is named only if little else is left
_LEAST_SHARE = 0.1
# Neighbouring samples share their noise, so that a fitted amount removes about 8 variances by
# chance. These are several times that: for each amount, and for the cause as a whole.
_CHANCE_PER_AMOUNT = 25
_CHANCE_PER_CAUSE = 250


@dataclass(frozen=True)
class Check:
    """The outcome. The misfit and the noise are in units of the signal, for each of the tilts."""

    tilts: list[int]
    misfit: list[float]
    noise: list[float]
    warnings: dict[str, str]  # by the name of the cause


@dataclass(frozen=True, eq=False)
class _Finding:
    cause: Cause
    amounts: np.ndarray
    corrected: np.ndarray  # the views without the defect
    explained: float  # the fall in the mean squared misfit


def check(
    sinogram: Callable[[int], np.ndarray],
    slices: int,
    angles: np.ndarray,
    plan: Plan,
    thickness: int | None,
) -> Check:
    """Measure the misfit of a series, and word a warning for each likely cause of it."""
    small = shrink(sinogram, slices, angles, plan.center)
    if small is None or small.signal <= np.finfo("f4").eps * abs(small.values).max():
        return Check([], [], [], {})
    small, in_vacuum = _best_slabs(small)
    fit = Fit(small, in_vacuum, thickness)
    residual = fit.residual(small.values)
    misfit = small.rms(residual)

    advice = _sorted_angles(small, in_vacuum, thickness, misfit)
    if not advice:
        causes = geometry(small, plan)
        causes += brightness(small, small.values - residual, in_vacuum)
        advice = _diagnose(small, fit, causes, in_vacuum, misfit**2, plan)
    opening = f"The views disagree with one another by {misfit / small.signal:.0%}: "

    samples = len(residual) * small.measured.sum(axis=1)
    by_tilt = np.sqrt(np.sum(residual**2, axis=(0, 2)) / samples)
    return Check(
        tilts=small.tilts.tolist(),
        misfit=(by_tilt / small.signal).round(4).tolist(),
        noise=(small.noise / small.signal).round(4).tolist(),
        warnings={name: opening + text for name, text in advice.items()},
    )


def _best_slabs(small: Miniature) -> tuple[Miniature, bool]:
    """Keep only the slabs in vacuum if they hold enough of the specimen, and say if they do."""
    contrast = small.values.var(axis=2).sum(axis=1)
    if contrast[small.isolated].sum() >= _ENOUGH_IN_VACUUM * contrast.sum():
        return small.only(small.isolated), True
    return small, False


def _sorted_angles(
    small: Miniature, in_vacuum: bool, thickness: int | None, misfit: float
) -> dict[str, str]:
    """See whether the images fit far better if their angles simply rise, or fall, through them."""
    rank = np.argsort(np.argsort(small.tilts))
    rising, falling = small.angles[rank], small.angles[::-1][rank]
    if np.array_equal(rising, small.angles) or np.array_equal(falling, small.angles):
        return {}
    for angles in rising, falling:
        fit = Fit(replace(small, angles=angles), in_vacuum, thickness)
        explained = misfit**2 - small.rms(fit.residual(small.values)) ** 2
        if explained > _CLEAR_SHARE * misfit**2 and _is_real(explained, len(angles), small):
            return {
                "order": "they agree far better with the angles sorted, so the angles seem to be "
                "in another order than the images. Give them in the images' order (--angles)."
            }
    return {}


def _diagnose(
    small: Miniature,
    fit: Fit,
    causes: list[Cause],
    in_vacuum: bool,
    squared_misfit: float,
    plan: Plan,
) -> dict[str, str]:
    """Take out the likeliest defects one after another. Return advice on those that matter."""
    views, left = small.values, squared_misfit
    findings = []
    for _ in range(_MOST_CAUSES):
        finding = _likeliest(small, fit, causes, views, left)
        if finding is None:
            break
        findings.append(finding)
        views, left = finding.corrected, left - finding.explained
        causes = [cause for cause in causes if cause is not finding.cause]

    tolerated = (_TOLERATED_IN_VACUUM if in_vacuum else _TOLERATED_IF_WIDE) * small.signal
    tolerated = max(tolerated, _TIMES_THE_NOISE * _noise(small))
    much_is_left = left > tolerated**2
    least_share = _CLEAR_SHARE if much_is_left else _LEAST_SHARE

    advice = {}
    for finding in findings:
        cause, amounts = finding.cause, finding.amounts
        size = amounts.std() if cause.each_tilt else abs(amounts[0])
        if size >= cause.least and finding.explained >= least_share * squared_misfit:
            advice[cause.name] = cause.advice(np.ptp(amounts) if cause.each_tilt else amounts[0])

    excused = sum(finding.explained for finding in findings if finding.cause.least == np.inf)
    if not advice and squared_misfit - excused > tolerated**2:
        advice["unknown"] = (
            "no one specimen has them all. Check that the angles are in degrees and in the order "
            "of the images (--angles), the axis' direction (--tilt-axis), the alignment "
            "and any --thickness. The preview shows which tilts fit worst (--exclude-tilts). "
            + aligning_advice(plan)
        )
    return advice


def _likeliest(
    small: Miniature, fit: Fit, causes: list[Cause], views: np.ndarray, before: float
) -> _Finding | None:
    """Return the defect that explains most of the misfit, or a simpler one that does as well."""
    findings = []
    for cause in causes:
        amounts = fit.amounts(cause.pattern, views, cause.each_tilt)
        corrected = views - amounts[:, None] * cause.pattern
        explained = before - small.rms(fit.residual(corrected)) ** 2
        if _is_real(explained, len(amounts) if cause.each_tilt else 1, small):
            findings.append(_Finding(cause, amounts, corrected, explained))

    def merit(finding: _Finding) -> float:
        return finding.explained * (_NEARLY_AS_MUCH if finding.cause.each_tilt else 1)

    return max(findings, key=merit, default=None)


def _is_real(explained: float, amounts: int, small: Miniature) -> bool:
    """Say whether a fall in the mean squared misfit is more than chance."""
    samples = len(small.values) * small.measured.sum()
    chance = (_CHANCE_PER_CAUSE + _CHANCE_PER_AMOUNT * amounts) * _noise(small) ** 2 / samples
    return explained > chance


def _noise(small: Miniature) -> float:
    return float(np.sqrt(np.mean(small.noise**2)))
