"""The usual defects of a series, each as the pattern that a little of it adds to the views."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from ...prepare._plan import Plan
from .miniature import Miniature

_FEWEST_SLABS = 4  # to tell a change along the axis from the specimen's own shape
_STEEPEST_SLAB = 85  # degrees; no one tilts a slab further
_SHORTEST_FAN_ARC = 200  # degrees; on a shorter arc a fan looks like a distorted specimen

# The least of each defect that is worth a warning. The measured scans of the tests have about a
# third as much.
_LEAST_SHIFT = 0.5  # pixels,
_LEAST_RELATIVE_SHIFT = 0.005  # and of the field of view's radius
_LEAST_GAIN = 0.05  # the needle changes by up to 0.04 in places, as it diffracts
_LEAST_BACKGROUND = 0.05  # of the signal
_LEAST_FAN = 0.05  # radians at the edge of the field of view


@dataclass(frozen=True, eq=False)
class Cause:
    """A defect. An amount `a` of it adds about ``a * pattern`` to the views."""

    name: str
    pattern: np.ndarray  # (slab, tilt, sample)
    each_tilt: bool  # whether each tilt has an amount of its own
    least: float  # the smallest amount that matters; infinite if none does
    advice: Callable[[float], str]  # from the amount or, if each tilt has one, from their range


def aligning_advice(plan: Plan) -> str:
    """Advise aligning, unless that is what was done."""
    if plan.is_aligned:
        return "The alignment has failed on this specimen: align the series in another program."
    return "Aligning the images may help (--align)."


def geometry(small: Miniature, plan: Plan) -> list[Cause]:
    """List the ways in which the specimen may not be where it is taken to be."""
    values = small.values
    slope_across = CubicSpline(small.s, values, axis=2)(small.s, 1)
    least_shift = max(_LEAST_SHIFT, _LEAST_RELATIVE_SHIFT * small.radius)
    align = aligning_advice(plan)

    def off_centre(shift: float) -> str:
        given = "" if plan.is_aligned else "Give its position (--center). "
        return f"the axis seems to be off by about {shift * plan.pixel:+.1f} pixels. {given}{align}"

    def jitter(span: float) -> str:
        return (
            f"the images seem to shift across the axis, by about {span * plan.pixel:.1f} pixels. "
            f"{align} Check that the angles are in the order of the images."
        )

    def slant(degrees: float) -> str:
        return (
            f"the axis seems to slant by about {abs(degrees):.1f} degrees. "
            f"Try --rotation {plan.rotation + degrees:.1f}. {align}"
        )

    def drift(span: float) -> str:
        return (
            f"the images seem to drift along the axis, by about {span * plan.pixel:.1f} pixels. "
            + align
        )

    def fan(_: float) -> str:
        return (
            "the beam seems to be a fan. Give or check --source-distance and --detector-distance, "
            "and the sign of the angles."
        )

    causes = [
        Cause("centre", -slope_across, False, least_shift, off_centre),
        Cause("jitter", -slope_across, True, least_shift, jitter),
    ]
    if len(small.z) >= _FEWEST_SLABS:
        slope_along = CubicSpline(small.z, values, axis=0)(small.z, 1)
        turning = small.s * slope_along - small.z[:, None, None] * slope_across
        least_turn = np.degrees(2 * least_shift / np.ptp(small.z))
        causes.append(Cause("slant", np.radians(turning), False, least_turn, slant))
        causes.append(Cause("drift", -slope_along, True, least_shift, drift))
    if np.ptp(small.angles) >= _SHORTEST_FAN_ARC:
        # A ray of a fan has the angle of its view, and a little more the further out it is.
        step = np.radians(np.ptp(small.angles)) / (len(small.angles) - 1)
        fanning = np.gradient(values, step, axis=1) * small.s / small.radius
        causes.append(Cause("fan", fanning, False, _LEAST_FAN, fan))
    return causes


def brightness(small: Miniature, fitted: np.ndarray, in_vacuum: bool) -> list[Cause]:
    """List the ways in which the beam or the background may differ from what is assumed.

    Without vacuum to compare with, these cannot be told from the specimen and earn no warning.
    """
    level = np.full_like(fitted, small.signal)
    specimen = fitted - small.ends.mean(axis=2, keepdims=True) if in_vacuum else fitted
    least_gain = _LEAST_GAIN if in_vacuum else np.inf
    least_level = _LEAST_BACKGROUND if in_vacuum else np.inf

    def slope(amount: float) -> str:
        return (
            f"the background slopes across the detector, by {2 * abs(amount) * small.signal:.2g} "
            "from end to end. The beam may have moved since the flat: give a fresher --flat."
        )

    def slab(_: float) -> str:
        return (
            "the background grows with the tilt, as that of a slab wider than the detector does. "
            "Give its --thickness, or use --background auto with --signed."
        )

    def fading(span: float) -> str:
        return (
            f"the background changes by {span * small.signal:.2g} among the tilts, as when the "
            "beam fades. Try --background auto or, for a slab, --thickness."
        )

    def gain(span: float) -> str:
        return (
            f"the specimen's brightness changes by {span:.0%} among the tilts, as when the beam "
            "fades. Try --equalise, and check the axis' slant (--rotation)."
        )

    causes = [
        Cause("slope", level * small.s / small.radius, False, least_level, slope),
        Cause("background", level, True, least_level, fading),
        Cause("brightness", specimen, True, least_gain, gain),
    ]
    film = _film(small)
    if film is not None:
        causes.append(Cause("slab", level * film, False, least_level, slab))
    return causes


def _film(small: Miniature) -> np.ndarray | None:
    """Return how the views of a flat film change with the tilt, with a root mean square of 1.

    Its thickness may change along the axis, and is read from the ends of the detector.
    """
    tilt = abs((small.angles + 90) % 180 - 90)
    if tilt.max() > _STEEPEST_SLAB:
        return None
    path = 1 / np.cos(np.radians(tilt))
    path -= path.mean()
    thickness = np.maximum(small.ends.mean(axis=2) @ path, 0)  # for each slab, up to a factor
    film = np.multiply.outer(thickness, path)[:, :, None]
    return film / film.std() if film.any() else None
