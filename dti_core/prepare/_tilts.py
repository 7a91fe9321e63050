"""Find the tilts that are dark, blank or shadowed by a grid bar.

A specimen's images change gradually with the angle, and one in vacuum keeps its mass. The survey
must be in the order of the angles.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._estimates.noise import deviation
from ._judge import cures
from ._survey import Survey

MOST_BAD = 1 / 3  # of the tilts: with more, there is no telling which are the good ones
NEARBY = 7  # steps from tilt to tilt, whose median is the step to expect
ABRUPT = 4  # times both that step and the steps' scatter

# The least departures that count, as fractions of what is usual. Measured series stay under half.
MASS_CHANGE = 0.15
SPREAD_CHANGE = 0.4
LEVEL_CHANGE = 0.5  # of the spread
NOISE_RISE = 1.5
SLIGHT_NOISE = 0.01  # of the contrast
FAINTEST = 0.3  # of the usual brightness: a fainter image is too noisy to be worth scaling up

SHADOW = 0.1  # of the specimen's height: the least that a bar adds to an end of the detector
CLEAR = 0.03  # of the specimen's height: where the view is back within this, the bar has ended
ONE_SIDED = 0.25  # the most that one side may lose, beside the other, for a bar to be the cause


class Verdict(NamedTuple):
    """What to do about the bad tilts."""

    dropped: list[int]
    shadows: list[list[int]]  # [tilt, start, stop]: the columns to mask
    gains: dict[int, float]  # for the tilts that are only fainter or brighter


def judge_tilts(survey: Survey, levelled: bool, proportional: bool) -> Verdict:
    """Find the bad tilts.

    `levelled` says that each image's background will be subtracted in any case, and `proportional`
    that the values are proportional to the beam, as they are not after a logarithm.
    """
    count = len(survey.tilts)
    # Sparse counts make the noise's estimate leap from zero, but only to the usual roughness.
    noise = survey.noise + max(np.median(survey.roughness), SLIGHT_NOISE * survey.contrast)
    bad = _jumps(noise / np.median(noise), NOISE_RISE) > 0
    spread = np.median(survey.spread)
    spread_jumps = _jumps(survey.spread / spread, SPREAD_CHANGE)
    bad |= spread_jumps < FAINTEST - 1
    shadows, gains = {}, {}

    specimen = _Specimen.of(survey) if survey.has_vacuum() else None
    if specimen is None:
        bad |= spread_jumps != 0
        if not levelled:
            bad |= _jumps(survey.views.mean(axis=1) / spread, LEVEL_CHANGE) != 0
    else:
        shadows = specimen.shadows()
        others = np.array([i for i in range(count) if i not in shadows])
        mass = _jumps(specimen.mass[others], MASS_CHANGE)
        heaviest = _jumps(specimen.heaviest[others], MASS_CHANGE / 2)
        peak = _jumps(specimen.peak[others], MASS_CHANGE / 2)
        # A drift along the axis changes the mass, but not the heaviest slice. A plate that
        # saturates when it is edge-on loses mass, but its peak does not fall.
        changed = (mass != 0) & (heaviest != 0)
        changed &= (mass > 0) | (peak < 0) | (mass < FAINTEST - 1)
        scaled = changed & (abs(peak - mass) < MASS_CHANGE * (1 + mass)) & (1 + mass > FAINTEST)
        scaled &= proportional
        gains = dict(zip(others[scaled], 1 / (1 + mass[scaled]), strict=True))
        bad[others[changed & ~scaled]] = True
        bad[specimen.cut_off(others[heaviest != 0], others[heaviest == 0])] = True

    if bad.mean() > MOST_BAD:
        bad[:] = False
    tilts = survey.tilts.tolist()
    return Verdict(
        dropped=sorted(survey.tilts[bad].tolist()),
        shadows=sorted([tilts[i], *span] for i, span in shadows.items() if not bad[i]),
        gains={tilts[i]: float(gain) for i, gain in gains.items() if not bad[i]},
    )


def _jumps(values: np.ndarray, least: float) -> np.ndarray:
    """Return how far abrupt steps have carried each value from the rest, or zero if not far."""
    steps = np.diff(values)
    expected = ndimage.median_filter(steps, NEARBY, mode="mirror")
    surprise = steps - expected
    threshold = max(ABRUPT * deviation(steps - np.median(steps)), least / 3)
    abrupt = abs(surprise) > np.maximum(threshold, ABRUPT * abs(expected))
    offsets = np.concatenate([[0], np.cumsum(surprise * abrupt)])
    offsets -= np.median(offsets)
    far = abs(offsets) > max(least, 1.5 * threshold)
    unusual = np.sign(offsets) * (values - np.median(values)) > max(least / 2, threshold)
    return np.where(far & unusual, offsets, 0)


class _Specimen(NamedTuple):
    """What stands above the vacuum at each tilt, as a fraction of what is usual."""

    views: np.ndarray
    mass: np.ndarray
    heaviest: np.ndarray  # the mass of the heaviest slice
    peak: np.ndarray

    @classmethod
    def of(cls, survey: Survey) -> "_Specimen | None":
        """Return None if the specimen has no net mass to go by."""
        ends = survey.ends
        unshadowed = abs(ends - np.median(ends)).argmin(axis=1)
        vacuum = ends[np.arange(len(ends)), unshadowed]
        views = survey.views - vacuum[:, None]
        mass = views.mean(axis=1)
        usual = np.median(mass)
        if not usual:
            return None
        side = 1 if usual > 0 else 0
        heaviest = survey.slice_means[:, side] - vacuum
        peak = survey.extremes[:, side] - vacuum
        return cls(
            views / usual, mass / usual, heaviest / np.median(heaviest), peak / np.median(peak)
        )

    def cut_off(self, suspects: np.ndarray, sound: np.ndarray) -> list[int]:
        """Return the suspects that lack one side of the specimen, as behind a bar in dark field.

        Such a view has lost mass, and has vacuum on one side where its nearest sound neighbour has
        about that mass. A plate that turns edge-on narrows on both sides.
        """
        height = np.median(self.views.max(axis=1))
        found = []
        for i in suspects.tolist() if sound.size else []:
            nearest = sound[abs(sound - i).argmin()]
            view, neighbour = self.views[i], self.views[nearest]
            deficit = self.mass[nearest] - self.mass[i]
            lost = neighbour * (abs(view) < CLEAR * height) / len(view)
            less, more = sorted(side.sum() for side in np.split(lost, [view.argmax()]))
            if deficit > MASS_CHANGE / 2 and more > deficit / 2 and less < ONE_SIDED * more:
                found.append(i)
        return found

    def shadows(self) -> dict[int, list[int]]:
        """Return the [start, stop] of each shadow beside the specimen, by its row in the survey."""
        scatter = deviation(self.mass - 1)
        height = np.median(self.views.max(axis=1))
        width = self.views.shape[1]
        found = {}
        for i, view in enumerate(self.views):
            clear = np.flatnonzero(abs(view) < CLEAR * height)
            if max(abs(view[0]), abs(view[-1])) < SHADOW * height or not clear.size:
                continue
            if abs(view[0]) > abs(view[-1]):  # The first clear pixel goes too, as the penumbra.
                start, stop = 0, clear[0] + 1
            else:
                start, stop = clear[-1], width
            rest = self.mass[i] - view[start:stop].sum() / width
            if cures(self.mass[i] - 1, rest - 1, scatter) and abs(rest - 1) < MASS_CHANGE / 3:
                found[i] = [int(start), int(stop)]
        return found
