"""A tilt series: its images, with the angles and pixel size that belong to them."""

import reprlib
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .. import _checks
from ._stack import Stack

# The beam may light only part of the detector, but a flat that lights less than this is blank.
LEAST_LIT = 0.01


@dataclass(frozen=True, eq=False)
class TiltSeries:
    """Images of one specimen at several tilts.

    Attributes
    ----------
    data : ndarray, (tilt, row, column)
        The values as stored. NaN marks a pixel that was not measured.
    angles : ndarray
        Degrees, one for each image.
    pixel_size : float or None
        Nanometres, or None if unknown.
    flat, dark : ndarray or None, (row, column)
        The mean image without the specimen, and without the beam.
    angle_source : str
        Where the angles came from: "given", "header" or the name of a file.
    axis_angle : float or None
        The tilt axis' direction according to the header or the .mdoc, in degrees from the
        vertical: it points along (row, column) = (cos, sin), as for `prepare.Options.rotation`.
        SerialEM and IMOD draw row 0 at the bottom, so for an MRC file theirs has the other sign.
        In `top_down` images it points the opposite way, so that 0 is always up the picture.
    zero_level : float
        The stored value that means no counts, such as -32768 in FEI's 16-bit files.
    top_down : bool
        Whether row 0 is the top of the picture, as in TIFF and NXtomo, or its bottom, as in MRC.
        The volume's handedness depends on it.
    former_axis_angle : float or None
        The `axis_angle` of images that were transformed since, and perhaps turned upright.
    drift : (tilt, row, column) or None
        The beam at the time of each image, as a multiple of the flat's, if the file's flats or
        its monitor show that it changed. ``drift[k]`` gives one image's.
    stated_center : float or None
        The axis' position according to the file, in pixels. NXtomo leaves open whether these are
        counted from the first column or from the middle, so it is not applied.
    translations : tuple of str
        The file's fields by which the specimen was moved during the scan. They are not applied.
    """

    data: np.ndarray
    angles: np.ndarray
    pixel_size: float | None = None
    flat: np.ndarray | None = None
    dark: np.ndarray | None = None
    angle_source: str = "given"
    axis_angle: float | None = None
    _: KW_ONLY
    zero_level: float = 0.0
    top_down: bool = False
    former_axis_angle: float | None = None
    drift: Any = None
    stated_center: float | None = None
    translations: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.data, Stack):
            object.__setattr__(self, "data", _unmasked(self.data))
        try:
            object.__setattr__(self, "angles", np.array(self.angles, dtype=float))
        except (TypeError, ValueError):
            raise ValueError(
                f"The angles must be numbers, not {reprlib.repr(self.angles)}. "
                "For a file of them, give dti_core.read_angles(path)."
            ) from None
        shape, source = self.data.shape, f"({self.angle_source})"
        if len(shape) != 3 or 0 in shape or self.data.dtype.kind not in "biuf":
            hint = " For one sinogram, give sinogram[:, None]." if len(shape) == 2 else ""
            raise ValueError(
                f"Expected real (tilt, row, column), got {self.data.dtype} {shape}.{hint}"
            )
        if self.angles.ndim != 1:
            raise ValueError(f"The angles {source} must be one list, not {self.angles.shape}.")
        if self.angles.shape != shape[:1]:
            message = f"There are {shape[0]} images but {self.angles.size} angles {source}."
            if self.angles.size in shape[1:]:
                message += (
                    f" The stack, of shape {shape}, may be transposed: it must be "
                    "(tilt, row, column), and one sinogram (angle, detector)."
                )
            raise ValueError(message)
        if not np.isfinite(self.angles).all():
            raise ValueError(f"The angles {source} are not all finite.")
        if np.ptp(self.angles) == 0:
            raise ValueError(f"The angles {source} are identical: all are {self.angles[0]:g}.")
        if self.pixel_size is not None and not 0 < self.pixel_size < np.inf:
            raise ValueError(f"The pixel size must be positive, got {self.pixel_size}.")
        if self.axis_angle is not None:
            _checks.number("axis_angle", self.axis_angle, signed=True)
        _checks.number("zero_level", self.zero_level, signed=True)
        if self.drift is not None and tuple(self.drift.shape) != shape:
            raise ValueError(f"The drift is {self.drift.shape} but the images are {shape}.")
        for name, image in ("flat", self.flat), ("dark", self.dark):
            if image is not None and np.shape(image) != shape[1:]:
                raise ValueError(f"The {name} is {np.shape(image)} but the images are {shape[1:]}.")


def _unmasked(data: Any) -> np.ndarray:
    """Put NaN in place of masked pixels, which NumPy would bring back to light."""
    if np.ma.is_masked(data):
        return np.ma.filled(data.astype(np.result_type(data, np.float32)), np.nan)
    return np.asarray(data)


def has_blank_flat(series: TiltSeries) -> bool:
    if series.flat is None:
        return False
    dark = series.zero_level if series.dark is None else series.dark
    return bool(np.mean(np.greater(series.flat, dark)) < LEAST_LIT)
