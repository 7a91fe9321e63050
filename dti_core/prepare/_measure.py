"""Measure how a series must be prepared, holding one image at a time.

`outline` fixes the shape of the prepared images, and `measure` finds the rest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._estimates.vacuum import vacuum_level
from .._warnings import warn
from ..files import TiltSeries
from ..files._frame import is_mirrored
from ._align import found_alignment, found_pretilt, given_alignment, surroundings
from ._center import locate_axis, locate_fan_axis
from ._clean import clean, tilts_in_order
from ._hardening import with_hardening
from ._moments import equalising_gains, moments
from ._options import Options, Range
from ._orient import advise_aligning, with_direction
from ._plan import Plan

SOME_NEGATIVE, MOST_NEGATIVE = 0.01, 0.5  # of an image's pixels: more than noise, and too many
BRIGHT_BORDER = 0.1  # of an image's range


def outline(series: TiltSeries, options: Options) -> Plan:
    """Plan the steps that fix the images' shape, reading only a sample of them."""
    tilts, height, width = series.data.shape
    rows = _crop("rows", options.rows, height, options.bin)
    columns = _crop("columns", options.columns, width, options.bin)
    plan = Plan(
        rows=rows,
        columns=columns,
        log=series.flat is not None if options.log is None else bool(options.log),
        bin=int(options.bin),
        horizontal=False,
        background=[0.0] * tilts,
        shifts=[[0.0, 0.0]] * tilts,
        rotation=0.0,
        gains=[1.0] * tilts,
        slices=[None, None],
        center=0.0,
        center_source="",
        excluded=_excluded("tilt", options.exclude_tilts, tilts, [0, tilts]),
        bad_rows=_excluded("row", options.exclude_rows, height, rows),
        bad_columns=_excluded("column", options.exclude_columns, width, columns),
        invert=bool(options.invert),
    )
    if series.dark is None and (plan.log or series.flat is not None):
        plan = replace(plan, zero_level=float(series.zero_level))
    if series.dark is None and plan.log:
        _check_counts(series, plan)
    if options.alignment is not None:
        return given_alignment(series, options, plan)
    return with_direction(series, options, plan)


def extent(plan: Plan, slices: Range) -> tuple[range, int]:
    """Return the slices that are kept, and the detector's width."""
    count, width = plan.shape
    kept = range(count)[slice(*slices)]
    if not kept:
        raise ValueError(f"slices {slices[0]}:{slices[1]} selects none of the {count} slices.")
    return kept, width


def measure(series: TiltSeries, options: Options, plan: Plan) -> Plan:
    """Complete an outline with all that `options` leave open."""
    kept, _width = extent(plan, options.slices)
    # The slices are reversed and inverted last, so that no measurement need allow for either.
    outlined, plan = plan, replace(plan, reverse=False, invert=False)
    background = _background_option(series, options, plan)
    aligning = options.align or options.alignment is not None
    if options.clean:
        levelled = background == "auto" or (background is None and aligning)
        plan = clean(series, options, plan, levelled)
    pretilt = None
    if options.align:
        plan, pretilt = found_alignment(series, options, plan)
    elif not aligning and options.source_distance is None:
        advise_aligning(series, options, plan)
    if options.pretilt == "auto":  # before the background takes a slab's levels away
        plan = replace(plan, pretilt=found_pretilt(series, plan, pretilt))
    elif options.pretilt is not None:
        plan = replace(plan, pretilt=float(options.pretilt))

    if background is None and aligning and surroundings(series, plan).level:
        background = "auto"
    plan = _with_background(series, plan, background)
    if aligning or plan.rotation:
        plan = replace(plan, vacuum=surroundings(series, plan).zero)
    if plan.center_source != "aligned":
        plan = _centred(series, options, plan)
    plan = replace(plan, invert=outlined.invert)
    if options.equalise:
        gains = equalising_gains(moments(_images(series, plan)).mass)
        plan = replace(plan, gains=(gains * plan.gains).tolist())
    plan = with_hardening(series, plan, options.hardening)
    mirrored = plan.mirrored
    if mirrored is None:
        mirrored = is_mirrored(series, plan.horizontal, plan.rotation, outlined.reverse)
    plan = replace(plan, reverse=outlined.reverse, mirrored=mirrored)
    return replace(plan, slices=[kept.start, kept.stop])


def _images(series: TiltSeries, plan: Plan) -> Iterator[np.ndarray]:
    return (plan.image(series, k) for k in range(len(series.angles)))


def _middle_tilt(series: TiltSeries, plan: Plan) -> int:
    tilts = tilts_in_order(series, plan)
    return tilts[len(tilts) // 2]


def _crop(name: str, span: Range, length: int, factor: int) -> list[int]:
    """Resolve a span of rows or columns to a whole number of bins."""
    kept = range(length)[slice(*span)]
    if len(kept) < factor:
        raise ValueError(f"Cropping and binning leave none of the {length} {name}.")
    return [kept.start, kept.stop - len(kept) % factor]


def _excluded(name: str, indices: Sequence[int], count: int, span: list[int]) -> list[int]:
    """Check a list of tilts, rows or columns, and keep those within `span`."""
    if max(indices, default=0) >= count:
        raise ValueError(f"Cannot exclude {name} {max(indices)}: they are 0 to {count - 1}.")
    excluded = sorted({int(index) for index in indices} & set(range(*span)))
    if excluded and len(range(*span)) - len(excluded) < 2:
        raise ValueError(f"exclude_{name}s leaves fewer than two of the {count} {name}s.")
    return excluded


def _check_counts(series: TiltSeries, plan: Plan) -> None:
    """Counts are never negative, so values that are have lost their zero."""
    stored = series.data[_middle_tilt(series, plan)][plan.crop]
    negative = np.mean(stored < np.float64(plan.zero_level))
    message = (
        f"{negative:.0%} of the values are negative, and have no logarithm. If they are signed or "
        "offset counts, give an image of the level that means none (--dark)."
    )
    if negative > MOST_NEGATIVE:
        raise ValueError(message)
    if negative > SOME_NEGATIVE:
        warn("counts", message)


def _background_option(series: TiltSeries, options: Options, plan: Plan) -> float | str | None:
    """Return the background that was given, or "auto" if other options imply it."""
    if options.background is not None:
        return options.background
    if plan.log and series.flat is None:
        return "auto"
    if options.invert:
        image = plan.unbinned(series, _middle_tilt(series, plan))
        measured = image[np.isfinite(image)]
        if measured.size and vacuum_level(image) > BRIGHT_BORDER * np.ptp(measured):
            return "auto"
    return None


def _with_background(series: TiltSeries, plan: Plan, level: float | str | None) -> Plan:
    if level is None:
        return plan
    tilts = len(series.angles)
    if level != "auto":
        return replace(plan, background=[float(level)] * tilts)
    plain = replace(plan.unmoved(), bin=plan.bin, gains=[1.0] * tilts)
    return replace(plan, background=[vacuum_level(image) for image in _images(series, plain)])


def _centred(series: TiltSeries, options: Options, plan: Plan) -> Plan:
    """Find the axis' position in images that are not shifted."""
    sinogram = moments(_images(series, plan)).sinogram
    width = sinogram.shape[1]

    distances = None
    if options.source_distance is not None and options.detector_distance is not None:
        distances = options.source_distance / plan.bin, options.detector_distance / plan.bin
        axis = locate_fan_axis(sinogram, series.angles, *distances)
    else:
        axis = locate_axis(sinogram, series.angles)

    if options.center is not None:
        center, source = (options.center - plan.origin) / plan.bin, "given"
    elif axis.position is not None:
        center, source = round(axis.position, 3), "found"
    else:
        uncropped = series.data.shape[1 if plan.horizontal else 2]
        center, source = ((uncropped - 1) / 2 - plan.origin) / plan.bin, "assumed"
        if axis.obstacle and not options.align:
            warn(
                "centre",
                f"Cannot find the axis, as {axis.obstacle}: assuming the middle (--center).",
            )
    if not 0 <= center <= width - 1:
        position = plan.origin + center * plan.bin
        raise ValueError(f"The axis, at {position:g}, is outside the images.")

    if distances is not None:  # rebinning puts the axis in the middle
        plan = replace(plan, fan=[*map(float, distances), float(center)])
        center = (width - 1) / 2
    return replace(plan, center=float(center), center_source=source)
