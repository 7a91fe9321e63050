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
from ._beside import described
from ._drift import illumination
from ._formats import named_angles, open_contents, open_frames, split
from ._names import paired
from ._older_records import READING, as_read_then
from ._stack import Contents, Stack, as_images, in_memory
from ._tilt_series import LEAST_LIT as LEAST_LIT
from ._tilt_series import TiltSeries, has_blank_flat
from .angles import read_angles

__all__ = ["TiltSeries", "read_tilt_series"]

PathLike = str | os.PathLike[str]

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
        one sinogram, (angle, detector). Here and below, ``"scan.h5::/entry/data"`` names a
        dataset or a scan within an HDF5 file, and ``"scan.npz::name"`` an array.
    angles : path-like or array_like, optional
        Degrees, or a file of them. By default the first that exists of: a .tlt or .rawtlt
        file of the same name, the header, and an .mdoc, .csv or .txt file of the same name.
    pixel_size : float, optional
        Nanometres. By default what the file says.
    flat, dark : path-like, optional
        Files or folders of flat and dark images, or another scan that holds some. By default
        those in the series' file, if any.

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
    check_source(source)
    _check_given(given)
    angle_file = None
    if isinstance(given.get("angles"), str | os.PathLike):
        file, name = split(path := Path(given["angles"]))
        angle_file = None if name else path
        angles = named_angles(path) if name else read_angles(path)
        given |= {"angles": angles, "angle_source": file.name}
    elif "angles" in given:
        given.setdefault("angle_source", "given")

    with ExitStack() as files:
        if reading != READING:
            yield as_read_then(source, reading, given, files)
            return
        if isinstance(source, TiltSeries):
            contents = Contents(in_memory(source.data), zero_level=source.zero_level)
        else:
            contents = open_contents(Path(source), files)
        check_shape(as_images(contents.images).shape)
        contents = _with_frames(contents, given, files)
        fields = {key: value for key, value in given.items() if key not in ("flat", "dark")}
        if isinstance(source, TiltSeries):
            fields |= {"drift": None} if "flat" in given else {}
            series = replace(source, **fields, **illumination(contents))
        else:
            series = _from_contents(split(Path(source))[0], contents, fields, angle_file)
        if has_blank_flat(series):
            if "flat" in given or isinstance(source, TiltSeries):
                raise ValueError(f"{BLANK_FLAT} Are the flat and the dark swapped?")
            warn(
                "flat",
                f"{BLANK_FLAT} It is not used. Give another (--flat). Without one, a logarithm "
                "takes the images' border as the open beam.",
            )
            series = replace(series, flat=None, drift=None)
        yield series


def check_source(source: object) -> None:
    """Refuse an array where a series is wanted, and say what takes one."""
    if not isinstance(source, TiltSeries | str | os.PathLike):
        raise TypeError(
            f"A series must be a path or a TiltSeries, not {type(source).__name__}. For an array "
            "of (tilt, row, column), give dti_core.TiltSeries(array, angles)."
        )


def _check_given(given: dict[str, Any]) -> None:
    for key in "flat", "dark":
        if not isinstance(given.get(key, ""), str | os.PathLike):
            raise TypeError(
                f"{key} must be a path, not {type(given[key]).__name__}. For an array of "
                f"(row, column), give dti_core.TiltSeries(data, angles, {key}=array)."
            )


def _with_frames(contents: Contents, given: dict[str, Any], files: ExitStack) -> Contents:
    """Put the flats and the darks that were given in place of the file's own."""
    if "flat" in given:
        flat = open_frames(Path(given["flat"]), files, "flat")
        contents = replace(contents, flat=flat, flat_times=None, flat_monitor=None)
    if "dark" in given:
        contents = replace(contents, dark=open_frames(Path(given["dark"]), files, "dark"))
    shape = as_images(contents.images).shape[1:]
    for kind, frames in contents.frames().items():
        if frames.shape[1:] != shape:
            raise ValueError(f"The {kind} is {frames.shape[1:]} but the images are {shape}.")
    return contents


def _from_contents(
    path: Path, contents: Contents, given: dict[str, Any], angle_file: Path | None
) -> TiltSeries:
    contents, fields = described(path, contents, given, angle_file)
    contents = paired(contents, np.asarray(fields["angles"], float))
    return TiltSeries(as_images(contents.images), **fields | illumination(contents))
