"""Run the searches for bad samples, in order, and write what they find into a plan.

The plan that comes in has no background or gains yet.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._estimates.gaps import binned, fill
from .._warnings import warn
from ..files import TiltSeries
from . import _beam
from ._center import locate_axis
from ._judge import FEWEST_TILTS
from ._neighbours import median_across
from ._options import Options
from ._plan import Plan
from ._spikes import spike_limit
from ._stripes import AxisGuess, faulty_lines, faulty_pixels, fixed_pattern, ripple
from ._stuck import dead_in_flat, stuck_pixels
from ._survey import Survey, survey
from ._tilts import judge_tilts

WHOLE_LINE = 0.8  # of a row or a column: if so much is bad, all of it is
UNKNOWN_AXIS = 0.1  # of the detector's width: how far from the middle it may then be
NO_PEDESTAL = 0.1  # of the contrast: a lower border may be scaled with the specimen
MOST_SLICES = 16  # in which the ripple is measured
DIGITS = 6  # kept of each number, so that a record stays short


def clean(series: TiltSeries, options: Options, plan: Plan, levelled: bool) -> Plan:
    """Find all the bad samples. `levelled` says that each image's border will be subtracted."""
    slant = plan.rotation  # Faults belong to the detector, so its grid is kept.
    plan = without_bad_pixels(series, plan, tilts_in_order(series, plan))
    found = _survey(series, plan)
    if found is None or len(found.tilts) < FEWEST_TILTS or found.contrast == 0:
        return plan

    unsurveyed = set(tilts_in_order(series, plan)) - set(found.tilts.tolist())
    empty = [k for k in unsurveyed if np.isnan(plan.unbinned(series, k)).all()]
    plan = replace(plan, excluded=sorted(plan.excluded + empty))
    judged = _without_bad_tilts(plan, found, levelled)
    even = _without_stripes(series, options, judged, found, slant)
    if even.faults != judged.faults:  # these stayed put, and so passed for real spikes
        even = _without_spikes(series, even, tilts_in_order(series, even))
    if even != plan:
        found = _survey(series, even)
    if found is not None and found.has_vacuum():
        even = _with_steady_beam(series, options, even, found, levelled)
    return even


def tilts_in_order(series: TiltSeries, plan: Plan) -> list[int]:
    """Return the indices of the tilts that are used, from the lowest angle to the highest."""
    order = np.argsort(series.angles, kind="stable").tolist()
    return [k for k in order if k not in plan.excluded]


def without_bad_pixels(series: TiltSeries, plan: Plan, tilts: list[int]) -> Plan:
    """Find the stuck and the hot pixels of these tilts. This needs nothing of the axis."""
    plan = _with_faults(plan, stuck_pixels(plan.corrected(series, k) for k in tilts))
    if (beam := plan.beam(series)) is not None:
        plan = _with_faults(plan, dead_in_flat(beam))
    return _without_spikes(series, plan, tilts)


def _with_faults(plan: Plan, bad: np.ndarray) -> Plan:
    """Add a mask of the cropped image to the plan, as whole lines and single pixels."""
    top, left = plan.rows[0], plan.columns[0]
    height, width = bad.shape
    rows = (bad.mean(axis=1) > WHOLE_LINE) & (width > 1)
    columns = (bad.mean(axis=0) > WHOLE_LINE) & (height > 1 or width > 1)
    rest = bad & ~rows[:, None] & ~columns
    pixels = {
        tuple(pixel) for pixel in plan.bad_pixels + (np.argwhere(rest) + [top, left]).tolist()
    }
    return replace(
        plan,
        bad_rows=sorted({*plan.bad_rows, *(top + np.flatnonzero(rows)).tolist()}),
        bad_columns=sorted({*plan.bad_columns, *(left + np.flatnonzero(columns)).tolist()}),
        bad_pixels=[list(pixel) for pixel in sorted(pixels)],
    )


def _without_spikes(series: TiltSeries, plan: Plan, tilts: list[int]) -> Plan:
    as_in_file = replace(plan, horizontal=False, spikes=[], shadows=[], stripes=[])
    image, across = partial(as_in_file.unbinned, series), 0 if plan.horizontal else 1
    limit, spikes = spike_limit(image, tilts, series.angles, across)
    return replace(plan, spike_limit=limit if spikes else 0.0, spikes=spikes)


def _survey(series: TiltSeries, plan: Plan) -> Survey | None:
    tilts = tilts_in_order(series, plan)
    return survey((k, binned(plan.unbinned(series, k), plan.bin)) for k in tilts)


def _is_proportional(plan: Plan, found: Survey, levelled: bool) -> bool:
    """Say whether scaling an image undoes a change of the beam."""
    no_pedestal = abs(np.median(found.ends)) < NO_PEDESTAL * found.contrast
    return not plan.log and bool(levelled or no_pedestal)


def _without_bad_tilts(plan: Plan, found: Survey, levelled: bool) -> Plan:
    verdict = judge_tilts(found, levelled, _is_proportional(plan, found, levelled))
    return replace(
        plan,
        excluded=sorted(plan.excluded + verdict.dropped),
        spikes=[[k, count] for k, count in plan.spikes if k not in verdict.dropped],
        shadows=[[k, start * plan.bin, stop * plan.bin] for k, start, stop in verdict.shadows],
        gains=_short([verdict.gains.get(k, 1.0) for k in range(len(plan.gains))]),
        beam_changed=bool(verdict.gains),
    )


def _without_stripes(
    series: TiltSeries, options: Options, plan: Plan, found: Survey, slant: float
) -> Plan:
    """Reject the lines and pixels that stay put, and even out the gain of the rest."""
    thirds, sinogram, angles = _means(series, plan, found)
    contrast = found.contrast
    axis = _guess_axis(options, plan, sinogram, angles, slant)

    bad = np.zeros(thirds.shape[1:], bool)
    lines, wires = faulty_lines(thirds, axis, contrast)
    if wires.any():
        line, span = ("row", plan.rows) if plan.horizontal else ("column", plan.columns)
        numbers = ",".join(map(str, span[0] + np.flatnonzero(wires)))
        warn(
            "stripe",
            f"A line stays put near the axis. It may be a wire, and is kept. If it is a fault of "
            f"the detector, leave it out (--exclude-{line}s {numbers}).",
        )
    bad[:, lines] = True
    bad |= faulty_pixels(thirds, axis, contrast)
    if bad.any():
        plan = _with_faults(plan, bad.T if plan.horizontal else bad)
        for third in thirds:
            third[:] = fill(np.where(bad, np.nan, third))

    profiles = thirds.mean(axis=1, dtype=float)
    if size := ripple(profiles, axis, contrast):
        sound = fill(np.where(bad.any(axis=0), np.nan, sinogram))
        stripes = fixed_pattern(sound, size)
        thirds -= stripes
        plan = replace(plan, stripes=_short(stripes))

    # What differs from slice to slice is too much to store, so each sinogram finds its own. That
    # needs its pattern to stay put, which it does not once the images have been moved.
    if not (options.align or options.alignment or slant):
        small = np.array([binned(third, plan.bin) for third in thirds])
        axis = axis._replace(column=(axis.column + 0.5) / plan.bin - 0.5)
        step = len(small[0]) // MOST_SLICES + 1
        sizes = [ripple(small[:, i], axis, contrast) for i in range(0, len(small[0]), step)]
        plan = replace(plan, ripple=_short([np.quantile(sizes, 0.5, method="lower")])[0])
    return plan


class _Means(NamedTuple):
    """What stays put, gathered one image at a time."""

    thirds: np.ndarray  # the mean image of each third of the tilts
    sinogram: np.ndarray  # the mean over the slices
    angles: np.ndarray


def _means(series: TiltSeries, plan: Plan, found: Survey) -> _Means:
    tilts = [k for k in found.tilts.tolist() if k not in plan.excluded]
    shape = plan.unbinned(series, tilts[0]).shape
    thirds = np.zeros((3, *shape), np.float32)
    views = []
    for third, group in zip(thirds, np.array_split(tilts, 3), strict=True):
        for k in group:
            image = fill(plan.unbinned(series, k))
            third += image / len(group)
            views.append(image.mean(axis=0))
    return _Means(thirds, np.array(views), series.angles[tilts])


def _guess_axis(
    options: Options, plan: Plan, sinogram: np.ndarray, angles: np.ndarray, slant: float
) -> AxisGuess:
    width = sinogram.shape[1]
    doubt = 0.0
    if options.center is None:
        # A fault misplaces the axis, and so does a median that removes narrow matter with it.
        column, plain = (
            locate_axis(x, angles).position for x in (median_across(sinogram), sinogram)
        )
        if column is not None and plain is not None:
            doubt = abs(column - plain)
    else:
        column = options.center - (plan.rows if plan.horizontal else plan.columns)[0]
    return AxisGuess(
        column=(width - 1) / 2 if column is None else column,
        doubt=UNKNOWN_AXIS * width if column is None else doubt,
        slope=float(np.tan(np.radians(slant))),
    )


def _with_steady_beam(
    series: TiltSeries, options: Options, plan: Plan, found: Survey, levelled: bool
) -> Plan:
    """Correct a beam that changes from image to image, or slopes across them."""

    def everywhere(values: np.ndarray) -> np.ndarray:
        """Give the tilts that were not surveyed the values of those recorded around them."""
        order = np.argsort(found.tilts)
        return np.interp(np.arange(len(series.angles)), found.tilts[order], values[order])

    if not levelled and options.background is None:
        levels = _beam.changing_levels(found, series.angles[found.tilts])
        if levels is not None:
            background = everywhere(levels)
            plan = replace(plan, background=_short(background), beam_changed=True)
            levelled = True
    rises = _beam.slopes(found, levelled or options.background is not None)
    if rises is not None:
        plan = replace(plan, ramps=[_short(rises * found.shape)] * len(series.angles))
    if _is_proportional(plan, found, levelled) and not options.equalise:
        gains = np.array(plan.gains)
        fade = _beam.fading_gains(found, gains[found.tilts])
        if fade is not None:
            gains *= everywhere(fade)
            plan = replace(plan, gains=_short(gains), beam_changed=True)
    return plan


def _short(values: np.ndarray | list[float]) -> list[float]:
    return [float(f"{value:.{DIGITS}g}") for value in values]
