"""Read tilt series and their angles."""

from .angles import read_angles
from .series import TiltSeries, read_tilt_series

__all__ = ["TiltSeries", "read_angles", "read_tilt_series"]
