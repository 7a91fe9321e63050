"""Warn of what a series' files say that the preparation has not followed."""

from pathlib import Path

from .._warnings import warn
from ..files import TiltSeries, _frame
from ..prepare._plan import Plan
from ._formats import format_of

_SAME_PLACE = 0.5  # pixels


def doubt_plan(series: TiltSeries, plan: Plan, output: Path) -> None:
    """Give every such warning."""
    _doubt_hand(series, plan, output)
    if plan.center_source == "assumed":
        _doubt_center(series, plan)
    if not plan.is_aligned:
        _doubt_shifts(series)


def _doubt_hand(series: TiltSeries, plan: Plan, output: Path) -> None:
    """Warn if the volume may be the specimen's mirror image."""
    if plan.mirrored is None:
        mirrored = _frame.is_mirrored(series, plan.horizontal, plan.rotation, plan.reverse)
        if _frame.reverses_rows(mirrored, format_of(output).top_down):
            warn(
                "hand",
                "The record gives the volume that an earlier release made, which in this format is "
                "the specimen's mirror image. For the true hand, give --like in place of --record.",
            )
    elif not plan.matrices and (reason := _frame.doubt(series, plan.horizontal, plan.rotation)):
        warn(
            "hand",
            f"{reason}, so the volume's handedness is in doubt. The axis is taken to point "
            f"{'to the right' if plan.horizontal else 'up'}. If it does not, the volume is "
            "mirrored: change the sign of the angles (--angles).",
        )


def _doubt_center(series: TiltSeries, plan: Plan) -> None:
    """The images did not show the axis, so the middle was taken. Say if the file disagrees."""
    stated, width = series.stated_center, series.data.shape[2]
    if stated is None or plan.horizontal:
        return
    middle = (width - 1) / 2
    places = [place for place in (stated, middle + stated) if 0 <= place <= width - 1]
    if places and all(abs(place - middle) > _SAME_PLACE for place in places):
        warn(
            "centre",
            f"The axis was assumed to be in the middle, but the file puts it at {stated:g} "
            "(x_rotation_axis_pixel_position). Programs count that from the first column or from "
            f"the middle. Try {' or '.join(f'--center {place:g}' for place in places)}.",
        )


def _doubt_shifts(series: TiltSeries) -> None:
    """The images were not moved. Say if a file holds shifts for them."""
    if series.translations:
        warn(
            "translation",
            f"By the file's {' and '.join(series.translations)}, the specimen moved during the "
            "scan. That translation is not undone, since the format does not say which way it "
            "runs on the detector. Unless it is along the beam, the images must be aligned.",
        )
    if series.angle_source.lower().endswith(".aln"):
        warn(
            "alignment",
            f"Only the angles were taken from {series.angle_source}, and not its shifts or its "
            "rotation. To apply those, give it as --alignment.",
        )
