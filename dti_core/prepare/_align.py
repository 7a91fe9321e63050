"""Put an alignment into a plan: one that is found, or one from a file."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._estimates.gaps import fill_rows
from .._estimates.vacuum import in_vacuum, is_isolated
from .._warnings import warn
from ..alignment._files import read_alignment
from ..alignment._find import FINEST, Alignment, Search, find_alignment
from ..alignment._slab import Slab, fit_slab
from ..alignment._start import wrapped
from ..files import TiltSeries
from ._clean import tilts_in_order
from ._options import Options
from ._orient import sample
from ._plan import Plan

DECIMALS = 4  # kept of the shifts, so that a record stays short
HOPELESS = 0.95  # a misfit that says that the views hardly predict one another
INCLINED = 0.2  # of a slab's thickness, by which its ends may rise
THICK = 0.1  # of the specimen's contrast: a film that changes so much with the tilt is specimen


def found_alignment(series: TiltSeries, options: Options, plan: Plan) -> tuple[Plan, float | None]:
    """Align the images, unless that predicts them no better. Return also any slab's pre-tilt."""
    stated = series.axis_angle is not None and options.tilt_axis == "auto"
    if options.rotation is not None:
        search = Search(plan.rotation, plan.rotation, reach=0)
    else:
        reach = 90 if options.tilt_axis == "auto" and not stated else 45
        search = Search(plan.rotation if stated else 0.0, plan.rotation, reach)
    found = _find(series, plan, search)
    rotation = found.rotation if options.rotation is not None else wrapped(found.rotation)
    if found.misfits[1] > HOPELESS:
        warn(
            "alignment",
            "The views hardly predict one another, so they may not be aligned. If they are too "
            "noisy, take the alignment of a brighter series (--alignment).",
        )
    elif not (found.slant_shown or stated):
        direction = "horizontal" if plan.horizontal else "vertical"
        warn(
            "slant",
            f"The data do not fix the tilt axis' slant: assuming {rotation:.1f} degrees from the "
            f"{direction} direction (--rotation, --tilt-axis).",
        )
    plan = replace(
        plan,
        shifts=(found.shifts / plan.bin).round(DECIMALS).tolist(),
        rotation=round(float(rotation), DECIMALS),
        misfits=[round(misfit, DECIMALS) for misfit in found.misfits],
    )
    if found.shifts.any():
        plan = replace(plan, center=(plan.shape[1] - 1) / 2, center_source="aligned")
    return plan, found.pretilt


def given_alignment(series: TiltSeries, options: Options, plan: Plan) -> Plan:
    """Take the shifts, the axis and the dark frames from a file, for this plan's crop and bins."""
    path = Path(options.alignment or "")
    given = read_alignment(path, series)
    matrices, shifts = given.matrices, given.shifts
    # The aligned frame is moved over the crop, and its axis may so leave the middle.
    offset = (np.sum([plan.rows, plan.columns], axis=1) - 1) / 2 - given.middle
    move = np.linalg.solve(matrices, offset[None, :, None]).mean(axis=0)[:, 0]
    shifts = shifts + matrices @ move - offset

    down, right = matrices[:, :, 0].mean(axis=0)
    plan = replace(plan, horizontal=bool(abs(right) > abs(down)))
    direction = "horizontal" if plan.horizontal else "vertical"
    if options.tilt_axis not in ("auto", direction):
        raise ValueError(f"The axis of {path.name} is {direction}, not {options.tilt_axis}.")
    if plan.horizontal:
        matrices, shifts, (down, right) = matrices[:, ::-1], shifts[:, ::-1], (right, down)
    center = (plan.shape[1] - 1) / 2 + (given.axis - move[1]) / plan.bin
    if not 0 <= center <= plan.shape[1] - 1:
        raise ValueError(f"The axis of {path.name} is outside the images, once they are cropped.")
    return replace(
        plan,
        matrices=matrices.round(2 * DECIMALS).tolist(),
        shifts=(shifts / plan.bin).round(DECIMALS).tolist(),
        rotation=round(wrapped(np.degrees(np.arctan2(right, down))), DECIMALS),
        center=round(float(center), DECIMALS),
        center_source="aligned",
        mirrored=given.mirrored,
        pretilt=given.pretilt,
        excluded=sorted({*plan.excluded, *given.excluded}),
    )


def found_pretilt(series: TiltSeries, plan: Plan, from_features: float | None) -> float:
    """Find where a slab lies flat: by the images' levels, or else by how its features move."""
    if slab := surroundings(series, plan).slab:
        return round(slab.pretilt, 1)
    if not plan.misfits:
        from_features = _find(series, plan, Search(plan.rotation, plan.rotation, reach=0)).pretilt
    if from_features is None:
        warn("pretilt", "The specimen does not look like a slab: assuming no pre-tilt (--pretilt).")
    return round(from_features or 0.0, 1)


def doubt_pretilt(series: TiltSeries, plan: Plan, thickness: int) -> None:
    """Warn if a slab is so inclined that its ends leave the volume."""
    if (slab := surroundings(series, plan).slab) is None:
        return
    rise = np.tan(np.radians(slab.pretilt - plan.pretilt)) * plan.shape[1] / 2
    if abs(rise) > INCLINED * thickness:
        warn(
            "pretilt",
            f"The slab seems to lie flat at a tilt of {slab.pretilt:.1f} degrees, so its ends "
            "leave its thickness. Give that pre-tilt (--pretilt).",
        )


class Surroundings(NamedTuple):
    """What lies at the sides of the placed images."""

    level: bool  # whether they are level, and so can be taken for the background
    zero: bool  # whether they are vacuum
    slab: Slab | None  # if the specimen is one, or lies on a thick film


def surroundings(series: TiltSeries, plan: Plan) -> Surroundings:
    """Look at small copies of a sample of the images."""
    factor = int(np.clip(max(plan.shape) // FINEST, 1, min(plan.shape)))
    shifts = np.divide(plan.shifts, factor).tolist()
    small = replace(plan, bin=plan.bin * factor, shifts=shifts, vacuum=False, slices=[None, None])
    views, levels, angles = [], [], []
    for k in sample(series, plan):
        image = fill_rows(small.image(series, k))
        if len(image := image[np.isfinite(image).all(axis=1)]):
            views.append(image.mean(axis=0))
            levels.append(image.mean())
            angles.append(series.angles[k])
    if not views:
        return Surroundings(False, False, None)
    slab = fit_slab(np.array(levels), np.array(angles))
    if slab and abs(slab.change) < THICK * np.median(np.ptp(views, axis=1)):
        slab = None
    return Surroundings(not slab and is_isolated(np.array(views)), in_vacuum(np.array(views)), slab)


def _find(series: TiltSeries, plan: Plan, search: Search) -> Alignment:
    tilts = np.array(tilts_in_order(series, plan))
    return find_alignment(partial(plan.unmoved().image, series), tilts, series.angles, search)
