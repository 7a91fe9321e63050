"""Settle whether the axis is vertical or horizontal, from the options, the file and the data.

An angle is in degrees from the vertical of the file's images. A rotation is from the vertical of
the images once a horizontal axis has been transposed.
"""

from dataclasses import replace

import numpy as np

from .._warnings import warn
from ..alignment._start import MIDDLE, Start, wrapped
from ..alignment._views import FEWEST_VIEWS, Copies, round_the_arc
from ..files import TiltSeries
from ._clean import tilts_in_order, without_bad_pixels
from ._options import Options
from ._plan import Plan

SAMPLE = 32  # the most images that are read
DISAGREEMENT = 2  # degrees between the file's axis and the data's; microscopes hold it to one
VISIBLE_SLANT = 1.0  # degrees, and also the pixels by which it must move the axis' ends
VISIBLE_JITTER = 1 / 200  # of the detector's width, and at least a pixel


def with_direction(series: TiltSeries, options: Options, plan: Plan) -> Plan:
    """Choose between a vertical and a horizontal axis, and make a first guess at its slant."""
    plan = replace(plan, rotation=float(options.rotation or 0))
    if options.tilt_axis != "auto":
        return replace(plan, horizontal=options.tilt_axis == "horizontal")

    sound = without_bad_pixels(series, plan, sample(series, plan)) if options.clean else plan
    start, stated = _start(series, sound), series.axis_angle
    if stated is not None:
        angle = _checked(stated, start) if start and options.rotation is None else stated
        horizontal = _is_horizontal(angle)
        # Of the two ways along the axis, take the one nearer to the file's.
        forwards = np.sin(np.radians(stated)) if horizontal else np.cos(np.radians(stated))
        plan = replace(plan, reverse=bool(forwards < 0 and horizontal == _is_horizontal(stated)))
    elif start:
        axis = start.axis(None)
        angle, horizontal = axis.angle, _is_horizontal(axis.angle)
        if not (axis.shown or options.align) and (horizontal or not axis.needle):
            assumed = "horizontal, along the specimen" if horizontal else "vertical"
            warn(
                "direction",
                f"The data do not show the tilt axis' direction: assuming {assumed} (--tilt-axis).",
            )
    else:
        return plan
    if options.rotation is None and (options.align or stated is not None):
        plan = replace(plan, rotation=round(wrapped(90 - angle if horizontal else angle), 3))
    return replace(plan, horizontal=horizontal)


def advise_aligning(series: TiltSeries, options: Options, plan: Plan) -> None:
    """Warn if a rough alignment would clearly predict the views better, and visibly move them."""
    if (start := _start(series, plan)) is None:
        return
    slices, width = np.multiply(plan.shape, plan.bin)
    slant = plan.rotation
    if options.rotation is None and not slant and start.slant(0, rival=0):
        slant = start.slant(start.axis(0, reach=45).angle, rival=0)
    jitter = start.jitter(slant)
    turn = abs(slant - plan.rotation)
    slanted = min(turn, np.radians(turn) * slices / 2) > VISIBLE_SLANT

    if jitter > plan.bin * max(1, VISIBLE_JITTER * width / plan.bin):
        also = f", which is slanted by {slant:.1f} degrees" if slanted else ""
        warn(
            "jitter",
            f"The images jitter by {jitter:.1f} pixels across the axis{also}: try align (--align).",
        )
    elif slanted:
        warn(
            "slant",
            f"The tilt axis is slanted by {slant:.1f} degrees: try align (--align), or give the "
            f"rotation (--rotation={slant:.1f}).",
        )


def sample(series: TiltSeries, plan: Plan) -> list[int]:
    """Choose tilts evenly, from one end of their arc to the other."""
    tilts = np.array(tilts_in_order(series, plan))
    positions = np.linspace(0, len(tilts) - 1, min(SAMPLE, len(tilts))).round().astype(int)
    return tilts[round_the_arc(series.angles[tilts])][positions].tolist()


def _start(series: TiltSeries, plan: Plan) -> Start | None:
    images = ((k, plan.unmoved().image(series, k)) for k in sample(series, plan))
    copies = Copies.of(images, series.angles, MIDDLE)
    return Start(copies) if len(copies.tilts) >= FEWEST_VIEWS else None


def _checked(stated: float, start: Start) -> float:
    """Return the file's angle, unless the images are clear that it is wrong."""
    found = start.slant(start.axis(stated).angle, rival=stated)
    if (difference := abs(wrapped(found - stated))) <= DISAGREEMENT:
        return stated
    warn(
        "slant",
        f"The file puts the tilt axis {difference:.1f} degrees from where the images show it: "
        "following the images (--tilt-axis, --rotation).",
    )
    return found


def _is_horizontal(angle: float) -> bool:
    return abs(wrapped(angle)) > 45
