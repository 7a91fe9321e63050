"""Turn a measured tilt series into sinograms: correct, clean, bin, align and find the axis."""

from ._center import find_center
from ._fan import rebin_fan
from ._hardening import correct_hardening
from ._options import Options
from ._options import Range as Range
from ._sinograms import Sinograms, sinograms
from ._stack import align_series

__all__ = [
    "Options",
    "Sinograms",
    "align_series",
    "correct_hardening",
    "find_center",
    "rebin_fan",
    "sinograms",
]
