"""The one frame of every series and volume, which gives a helix its true hand.

The frame is IMOD's. The tilt axis has a direction, and a positive tilt turns the specimen about it
by the right-hand rule. A volume's slices follow one another in that direction, and each slice is
as `reconstruct` returns it. Counted as (column, row, slice), such a volume is right-handed.

A reader says which way the axis points in its images. It changes no pixel's place, so rows,
columns and slices keep the numbers that they have in the file. Slices that run against the axis
make the mirror image, and a writer undoes that by reversing the rows of each.
"""

import math

from ._tilt_series import TiltSeries

_DIAGONAL = math.sqrt(0.5)  # the cosine of 45 degrees


def is_mirrored(series: TiltSeries, horizontal: bool, rotation: float, reverse: bool) -> bool:
    """Say whether the slices that a plan with these fields cuts run against the tilt axis.

    If the file is silent, the axis points up the picture, or to the right if it is `horizontal`.
    """
    stated = series.axis_angle
    if stated is None and horizontal:  # Images that were transformed were then only shifted.
        stated = series.former_axis_angle
    sense = _sense(series, stated, horizontal, rotation)
    against = sense < 0 if sense else series.top_down and not horizontal
    return against != reverse


def doubt(series: TiltSeries, horizontal: bool, rotation: float) -> str:
    """Return the file's reason to doubt what `is_mirrored` says, if it gives one."""
    if series.axis_angle is not None and not _sense(
        series, series.axis_angle, horizontal, rotation
    ):
        return "The file's tilt axis lies across the one that is used"
    up = -1 if series.top_down else 1
    if not horizontal and _sense(series, series.former_axis_angle, horizontal, rotation) == -up:
        return "The tilt axis pointed down before these images were shifted, or perhaps turned"
    return ""


def reverses_rows(mirrored: bool | None, top_down: bool) -> bool:
    """Say whether a writer must reverse each slice's rows. `top_down` describes its format.

    If `mirrored` is None, the hand was never settled, and the slices are written as they are.
    """
    return mirrored is not None and mirrored != top_down


def _sense(series: TiltSeries, axis_angle: float | None, horizontal: bool, rotation: float) -> int:
    """Return 1 if a file's axis points along the unreversed slices, -1 if against, or else 0."""
    if axis_angle is None:
        return 0
    line = 90 - rotation if horizontal else rotation
    cosine = math.cos(math.radians(axis_angle + 180 * series.top_down - line))
    return (cosine > _DIAGONAL) - (cosine < -_DIAGONAL)
