"""Open a tilt series, and join to its images what lies beside them and what the user gave."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._warnings import warn
from ._beside import angles_for, find_angles, with_mdoc
from ._formats import open_contents
from ._older_records import READING, as_read_then
from ._stack import Contents, Stack, as_images
from ._tilt_series import TiltSeries
from .angles import read_angles

__all__ = ["TiltSeries", "read_tilt_series"]

PathLike = str | os.PathLike[str]

# The beam may light only part of the detector, but a flat that lights less than this is blank.
LEAST_LIT = 0.01
BLANK_FLAT = "The flat is blank: it is no brighter than the dark, or than zero."


def read_tilt_series(
    path: PathLike,
    *,
    angles: PathLike | ArrayLike | None = None,
    pixel_size: float | None = None,
    flat: PathLike | None = None,
    dark: PathLike | None = None,
) -> TiltSeries:
    """Read a tilt series from MRC, TIFF, NumPy, HyperSpy, Data Exchange or NXtomo files.

    Parameters
    ----------
    path : path-like
        The series: a file, or a folder of numbered TIFFs. A two-dimensional array is taken as
        one sinogram, (angle, detector).
    angles : path-like or array_like, optional
        Degrees, or a file of them. By default the first that exists of: a .tlt or .rawtlt
        file of the same name, the header, and an .mdoc, .csv or .txt file of the same name.
    pixel_size : float, optional
        Nanometres. By default what the file says.
    flat, dark : path-like, optional
        Files or folders of flat and dark images. By default those in the series' file, if any.

    Returns
    -------
    TiltSeries

    Raises
    ------
    ValueError
        If the file is truncated, malformed or larger than 8 GiB, or if its angles are missing,
        identical or of the wrong number.
    """
    with open_series(path, angles=angles, pixel_size=pixel_size, flat=flat, dark=dark) as series:
        images = series.data
        return replace(series, data=images.load() if isinstance(images, Stack) else images.copy())


@contextmanager
def open_series(
    source: TiltSeries | PathLike,
    *,
    reading: int = READING,
    check_shape: Callable[[Any], None] | None = None,
    **given: Any,
) -> Iterator[TiltSeries]:
    """Like `read_tilt_series`, but leave the images on disk: only ``data[k]`` reads one.

    `given` holds fields of `TiltSeries`, which replace the source's. `check_shape` is called with
    (tilts, rows, columns) before any image, flat or dark is read. `reading` is a record's.
    """
    check_shape = check_shape or (lambda shape: None)
    given = {key: value for key, value in given.items() if value is not None}
    angle_file = None
    if isinstance(given.get("angles"), str | os.PathLike):
        angle_file = Path(given["angles"])
        given |= {"angles": read_angles(angle_file), "angle_source": angle_file.name}
    elif "angles" in given:
        given.setdefault("angle_source", "given")

    with ExitStack() as files:
        if reading != READING:
            yield as_read_then(source, reading, given, files)
            return
        if isinstance(source, TiltSeries):
            check_shape(source.data.shape)
            series = replace(source, **_with_frames(given))
        else:
            contents = open_contents(Path(source), files)
            check_shape(as_images(contents.images).shape)
            given = _with_frames(given)
            series = _from_contents(Path(source), contents, given, angle_file)
        if _has_blank_flat(series):
            if "flat" in given or isinstance(source, TiltSeries):
                raise ValueError(f"{BLANK_FLAT} Are the flat and the dark swapped?")
            warn(
                "flat",
                f"{BLANK_FLAT} It is not used. Give another (--flat). Without one, a logarithm "
                "(--log) takes the images' border as the open beam.",
            )
            series = replace(series, flat=None)
        yield series


def _with_frames(given: dict[str, Any]) -> dict[str, Any]:
    """Replace the paths of a flat and a dark by their mean images."""
    means = {}
    for key in given.keys() & {"flat", "dark"}:
        with ExitStack() as files:
            frames = open_contents(Path(given[key]), files).images
            means[key] = _mean(frames)
    return given | means


def _from_contents(
    path: Path, contents: Contents, given: dict[str, Any], angle_file: Path | None
) -> TiltSeries:
    path = Path(os.path.abspath(path))  # so that the folder "." has a name
    contents = with_mdoc(path, contents, angle_file)

    fields: dict[str, Any] = {
        "zero_level": contents.zero_level,
        "top_down": contents.top_down,
        "former_axis_angle": contents.former_axis_angle,
    }
    if contents.pixel_size and 0 < contents.pixel_size < np.inf:
        fields["pixel_size"] = float(f"{contents.pixel_size:.6g}")  # headers hold single precision
    if contents.axis_angle is not None:
        fields["axis_angle"] = round(180 - (180 - float(contents.axis_angle)) % 360, 4)
    for key, frames in ("flat", contents.flat), ("dark", contents.dark):
        if frames is not None and key not in given:
            fields[key] = _mean(frames)
    fields |= given
    if angle_file is not None:
        fields["angles"] = angles_for(contents.images, angle_file)
    elif "angles" not in given:
        fields["angles"], fields["angle_source"] = find_angles(path, contents)
    return TiltSeries(as_images(contents.images), **fields)


def _mean(frames: Stack) -> np.ndarray:
    """Average the flats or darks, but for frames of zeros, which were never exposed."""
    if len(frames.shape) == 2:
        return frames.load().astype(float)
    total, count = np.zeros(frames.shape[1:]), 0
    for k in range(frames.shape[0]):
        frame = frames[k]
        if frame.any():
            total += frame
            count += 1
    return total / max(count, 1)


def _has_blank_flat(series: TiltSeries) -> bool:
    if series.flat is None:
        return False
    dark = series.zero_level if series.dark is None else series.dark
    return bool(np.mean(np.greater(series.flat, dark)) < LEAST_LIT)
