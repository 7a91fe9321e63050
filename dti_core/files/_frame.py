"""The one frame of every series and volume, which gives a helix its true hand.

The frame is IMOD's. The tilt axis has a direction, and a positive tilt turns the specimen about it
by the right-hand rule. A volume's slices follow one another in that direction, and each slice is
as `reconstruct` returns it. Counted as (column, row, slice), such a volume is right-handed.

A reader says which way the axis points in its images. It changes no pixel's place, so rows,
columns and slices keep the numbers that they have in the file. Slices that run against the axis
make the mirror image, and a writer undoes that by reversing the rows of each.
"""

import math

from .._warnings import warn
from ._tilt_series import TiltSeries

_DIAGONAL = math.sqrt(0.5)  # the cosine of 45 degrees


def is_mirrored(series: TiltSeries, horizontal: bool, rotation: float, reverse: bool) -> bool:
    """Say whether the slices that a plan with these fields cuts run against the tilt axis.

    If the file is silent, the axis points up the picture, or to the right if it is `horizontal`.
    """
    line = 90 - rotation if horizontal else rotation

    def along(axis_angle: float) -> float:
        """Return the cosine between a file's axis and the line."""
        return math.cos(math.radians(axis_angle + 180 * series.top_down - line))

    stated = series.axis_angle
    if stated is not None and abs(along(stated)) > _DIAGONAL:
        return (along(stated) < 0) != reverse

    assumed = series.top_down and not horizontal
    if stated is not None:
        _doubt("The file's tilt axis lies across the one that is used", horizontal)
    elif (former := series.former_axis_angle) is not None and abs(along(former)) > _DIAGONAL:
        if horizontal:  # so the images were only shifted
            return (along(former) < 0) != reverse
        if (along(former) < 0) != assumed:
            _doubt("The tilt axis pointed down before these images were transformed", horizontal)
    return assumed != reverse


def reverses_rows(mirrored: bool | None, top_down: bool) -> bool:
    """Say whether a writer must reverse each slice's rows. `top_down` describes its format.

    If `mirrored` is None, the hand was never settled, and the slices are written as they are.
    """
    return mirrored is not None and mirrored != top_down


def _doubt(reason: str, horizontal: bool) -> None:
    warn(
        "hand",
        f"{reason}, so the volume's handedness is in doubt. The axis is taken to point "
        f"{'to the right' if horizontal else 'up'}. If it does not, the volume is mirrored: "
        "change the sign of the angles (--angles).",
    )
