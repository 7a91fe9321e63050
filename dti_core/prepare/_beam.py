"""Find a beam that fades or slopes, from the vacuum on both sides of the specimen."""

import numpy as np

from ..alignment._slab import fit_slab
from ._judge import SIGNIFICANT, cures
from ._survey import Survey

SLIGHT = 0.02  # of the specimen's contrast: a smaller change is left alone
NEAR_ZERO = 0.2  # of the contrast: a border above this is specimen, whose slope may be real
FADE = 0.1  # of the mean brightness: diffraction changes a sound specimen's by less


def changing_levels(survey: Survey, angles: np.ndarray) -> np.ndarray | None:
    """Return the vacuum's level at each tilt, if taking it off steadies the views' masses."""
    levels, means = survey.ends.mean(axis=1), survey.views.mean(axis=1)
    error = np.std(np.diff(survey.ends)) / 2  # of a level, from how its two ends disagree
    matters = np.ptp(levels) > SLIGHT * survey.contrast + 2 * SIGNIFICANT * error
    if not (matters and cures(means.std(), np.std(means - levels))):
        return None
    slab = fit_slab(levels, angles)  # A film is specimen, and may be inclined.
    path = 1 / np.cos(np.radians(angles - (slab.pretilt if slab else 0)))
    film = np.polynomial.Polynomial.fit(path, levels, 1)(path) if np.ptp(path) else 0
    return None if cures(levels.std(), np.std(levels - film)) else levels


def slopes(survey: Survey, levelled: bool) -> np.ndarray | None:
    """Return the vacuum's rise for each pixel, along the axis and across it, if it has any.

    `levelled` says that its level is subtracted, and so is not thought to be specimen.
    """
    if not levelled and abs(np.median(survey.ends)) > NEAR_ZERO * survey.contrast:
        return None
    rises = np.column_stack([survey.rise, survey.slope])
    usual = np.median(rises, axis=0)
    scatter = rises.std(axis=0) * np.sqrt(np.pi / 2 / (len(rises) - 1))  # that of a median
    least = SLIGHT * survey.contrast / np.array(survey.shape)
    usual[abs(usual) <= np.maximum(least, SIGNIFICANT * scatter)] = 0
    return usual if usual.any() else None


def fading_gains(survey: Survey, gains: np.ndarray) -> np.ndarray | None:
    """Return the factors that undo a steady change of brightness, in the order of recording."""
    brightness = gains * (survey.views.mean(axis=1) - survey.ends.mean(axis=1))
    fade = np.polynomial.Polynomial.fit(survey.tilts, brightness, 1)(survey.tilts)
    if np.ptp(fade) < FADE * abs(fade.mean()) or (fade * fade[0] <= 0).any():
        return None
    steadier = cures(np.ptp(brightness), np.ptp(brightness - fade), np.std(brightness - fade))
    return fade[survey.tilts.argmin()] / fade if steadier else None
