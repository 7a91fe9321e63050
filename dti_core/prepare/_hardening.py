"""Undo beam hardening, with a disc of one material as its own calibration."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from .. import _checks
from .._estimates.vacuum import vacuum_level
from ..files import TiltSeries
from ._plan import Plan

SHADOW = 0.15  # the share of the largest datum at which the disc's shadow is taken to begin
GRAZING = 0.15  # rays that cross less of the diameter are left out, since blur decides their data
KNOTS = np.array([0.25, 0.5, 0.75, 1])  # shares of the largest datum
LEAST_SLOPE = 0.1  # of the curve at zero, in diameters for the largest datum
# The fit works inwards, since the rays near the rim are the likeliest to miss every hole. Each
# stage takes the chords up to a share of the diameter, and forgives outliers more than the last.
STAGES = ((0.45, "soft_l1"), (0.6, "cauchy"), (0.8, "cauchy"), (1.0, "arctan"))
MOST_IN_HOLES = 0.9  # of the rays that give one datum
OUTLIER = 0.5  # pixels: a ray that is short of its chord by much more has crossed a hole
ROUNDNESS = 0.02  # the share of the radius, plus half a pixel, by which a disc's edge may stray
MOST_RAYS = 3000  # that a stage fits
STEPS = 25  # of each fit
SLICES_TRIED = 5  # of a series, spread along the axis


class _Fit(NamedTuple):
    """A circle, and the curve that turns a datum into a length.

    Hardening steepens that curve, and less so as the soft rays are used up. So the curve is a line
    and some parabolas, each of which goes straight on from its knot. No weight is negative.
    """

    x: float
    y: float
    radius: float
    weights: np.ndarray

    def chords(self, t: np.ndarray, s: np.ndarray) -> np.ndarray:
        distances = s - self.x * np.cos(t) - self.y * np.sin(t)
        return 2 * np.sqrt(np.maximum(self.radius**2 - distances**2, 0))


def _pieces(data: np.ndarray) -> np.ndarray:
    """Return what each of the weights multiplies, along a new last axis."""
    data = data[..., None]
    parabolas = np.maximum(data, 0) ** 2 - np.maximum(data - KNOTS, 0) ** 2
    return np.concatenate([data, parabolas], axis=-1)


def correct_hardening(sinogram: ArrayLike, angles: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Turn the views of a disc of one material, with any holes, into lengths of that material.

    A beam of many energies loses its softest first, so the data grow more slowly than the length
    crossed, and a uniform disc comes out darker in its middle. But a ray that misses the holes
    crosses a chord of known length. Fitting a convex curve from the datum to that chord, robustly,
    finds the circle and the correction together.

    Parameters
    ----------
    sinogram : array_like, (angle, detector)
        Parallel views, with the axis in the middle and vacuum on both sides of the disc. NaN
        marks a sample that was not measured.
    angles : array_like
        Degrees.

    Returns
    -------
    lengths : ndarray, (angle, detector)
        Pixels of material along each ray, so that the material reconstructs as 1.
    support : ndarray of bool, (detector, detector)
        The disc, for the `support` of `reconstruct`.

    Raises
    ------
    ValueError
        If the views are not those of a whole disc.

    Examples
    --------
    >>> chords = 2 * np.sqrt(np.maximum(25**2 - (np.arange(64) - 31.5) ** 2, 0))
    >>> hardened = np.tile(np.log1p(chords / 80), (7, 1))
    >>> lengths, support = correct_hardening(hardened, np.arange(0, 70, 10))
    >>> bool(abs(lengths - chords).max() < 0.2)
    True
    """
    angles = _checks.angles(angles)
    data = _checks.array("sinogram", sinogram, (len(angles), None), nan=True).astype(float)
    s = np.arange(data.shape[1]) - (data.shape[1] - 1) / 2
    fit, vacuum, peak = _calibrated(data, angles, s)
    x, y = s, -s[:, None]  # row 0 is on top
    support = np.hypot(x - fit.x, y - fit.y) <= fit.radius + 0.5
    return _pieces((data - vacuum) / peak) @ fit.weights, support


def with_hardening(series: TiltSeries, plan: Plan, factor: float | str | None) -> Plan:
    """Add the correction to a plan: a factor of p**2, or for "auto" the curve that a disc shows."""
    if factor != "auto":
        return replace(plan, hardening=[[0.0, float(factor)]]) if factor else plan
    count, _width = plan.shape
    tried = np.unique(((np.arange(SLICES_TRIED) + 0.5) * count / SLICES_TRIED).astype(int))
    slices = np.stack([image[tried] for image in plan.images(series)], axis=1)
    refusals = []
    # The densest slice calibrates the most of the curve.
    for views in sorted(slices, key=lambda views: -np.nansum(views)):
        sinogram = plan.sinogram(views, series.angles).astype(float)
        try:
            return replace(plan, hardening=_terms(sinogram, series.angles, plan.center))
        except ValueError as refusal:
            refusals.append(refusal)
    raise ValueError(f"{refusals[0]}. For any other specimen, give --hardening a number.")


def _terms(sinogram: np.ndarray, angles: np.ndarray, center: float) -> list[list[float]]:
    """Return the correction that a disc's views show, as a plan holds it."""
    fit, vacuum, peak = _calibrated(sinogram, angles, np.arange(sinogram.shape[1]) - center)
    factors = fit.weights[1:] / (fit.weights[0] * peak)
    starts = vacuum + peak * np.append(0, KNOTS)
    return np.column_stack([starts, np.append(factors.sum(), -factors)]).tolist()


def _calibrated(data: np.ndarray, angles: np.ndarray, s: np.ndarray) -> tuple[_Fit, float, float]:
    """Fit the disc. Its curve takes the data less the vacuum, over the peak: return those too."""
    t = np.radians(angles)
    seen = ~np.isnan(data).all(axis=0)  # a rebinned fan lacks its outermost columns
    whole = ~np.isnan(data[:, seen]).any(axis=1)
    if not seen.any() or len(np.unique(angles[whole] % 180)) < 2:
        raise ValueError("correcting the hardening needs two views that cross the whole disc")
    complete = data[whole][:, seen]
    vacuum = vacuum_level(complete)
    peak = np.nanmax(data) - vacuum
    in_shadow = complete - vacuum > SHADOW * peak
    if not in_shadow.any(axis=1).all() or in_shadow[:, [0, -1]].any():
        raise ValueError("correcting the hardening needs a disc with vacuum on both sides of it")

    fit = _from_shadows(in_shadow, t[whole], s[seen])
    views, columns = np.nonzero(~np.isnan(data))
    for reach, loss in STAGES:
        shares = fit.chords(t[views], s[columns]) / (2 * fit.radius)
        used = np.flatnonzero((shares > GRAZING) & (shares <= reach))
        used = np.random.default_rng(0).permutation(used)[:MOST_RAYS]
        if used.size:
            rays = t[views[used]], s[columns[used]]
            pieces = _pieces((data[views[used], columns[used]] - vacuum) / peak)
            # The last stage's curve may miss the longer chords, and a fresh one may follow holes.
            fresh = fit._replace(weights=_envelope(pieces, fit.chords(*rays)))
            starts = [fit, fresh] if fit.weights.any() else [fresh]
            tried = [_refined(start, pieces, *rays, loss) for start in starts]
            fit, _cost = min(tried, key=lambda outcome: outcome[1])
    return fit, vacuum, peak


def _from_shadows(in_shadow: np.ndarray, t: np.ndarray, s: np.ndarray) -> _Fit:
    """Guess the circle from where each view's shadow begins and ends."""
    low = s[in_shadow.argmax(axis=1)]
    high = s[::-1][in_shadow[:, ::-1].argmax(axis=1)]
    directions = np.column_stack([np.cos(t), np.sin(t)])
    centre = np.linalg.lstsq(directions, (low + high) / 2, rcond=None)[0]
    radius = np.mean(high - low) / 2

    middles = directions @ centre
    strays = np.concatenate([middles - radius - low, middles + radius - high])
    stray = np.sqrt(np.mean(strays**2))
    if stray > ROUNDNESS * radius + 0.5:
        raise ValueError(
            f"the shadow's edges stray by {stray:.1f} pixels from a circle's: correcting the "
            "hardening needs a round specimen, and the axis in the middle of the detector"
        )
    radius += 1  # the shadow is noticed a little inside the rim
    return _Fit(centre[0], centre[1], radius, np.zeros(1 + len(KNOTS)))


def _envelope(pieces: np.ndarray, chords: np.ndarray) -> np.ndarray:
    """Fit the shortest chords that give each datum, since a longer one has crossed a hole.

    This is quantile regression, by reweighted least squares. It has no false minimum.
    """
    emphasis = np.ones(len(chords))
    for _ in range(STEPS):
        weights = optimize.nnls(pieces * emphasis[:, None], chords * emphasis)[0]
        excess = pieces @ weights - chords
        cost = np.where(excess > 0, MOST_IN_HOLES, 1 - MOST_IN_HOLES)
        emphasis = np.sqrt(cost / np.maximum(abs(excess), OUTLIER / 5))
    return weights


def _refined(
    start: _Fit, pieces: np.ndarray, t: np.ndarray, s: np.ndarray, loss: str
) -> tuple[_Fit, float]:
    """Fit the circle and the curve together, and return the misfit too."""

    def unpacked(numbers: np.ndarray) -> _Fit:
        return _Fit(numbers[0], numbers[1], numbers[2], numbers[3:])

    def misfit(numbers: np.ndarray) -> np.ndarray:
        fit = unpacked(numbers)
        return pieces @ fit.weights - fit.chords(t, s)

    least = np.array([-np.inf, -np.inf, 0, LEAST_SLOPE * 2 * start.radius, *np.zeros(len(KNOTS))])
    guess = np.maximum([start.x, start.y, start.radius, *start.weights], least)
    found = optimize.least_squares(
        misfit, guess, bounds=(least, np.inf), loss=loss, f_scale=OUTLIER, max_nfev=STEPS
    )
    return unpacked(found.x), found.cost
