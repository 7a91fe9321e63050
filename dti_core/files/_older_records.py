"""All that is known of older records: how to make one today's, and how its series was read.

Version 1 has no `check`, and no `reading`. Its preparation and its settings need nothing added,
since a step or a margin that is absent is skipped. But its checksum and its shifts are those of
the images as they were read then, before the readers learnt to correct them. That is reading 1.

Version 2 has reading 2. It averaged all flats and darks but blank ones, knew nothing of a changing
beam or of OME's table of planes, and sorted a folder by the first number in its names. Neither
version says whether its slices are `mirrored`, so they are written as they were then.
"""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from . import _folder, _formats, _hdf5, _mrc, _tiff
from ._beside import described
from ._layouts import open_hdf5
from ._names import by_numbers
from ._stack import Contents, Stack, as_images, in_memory
from ._tilt_series import TiltSeries, has_blank_flat
from ._units import is_angular, text

READING = 3  # today's


def upgraded(stored: dict[str, Any]) -> dict[str, Any]:
    """Return an older record as today's version would hold it, and any other as it is."""
    if stored.get("version") == 1:
        source = stored["input"] | {"reading": 1} if isinstance(stored.get("input"), dict) else None
        unchecked: dict[str, Any] = {"tilts": [], "misfit": [], "noise": [], "warnings": {}}
        stored = stored | {"version": 2, "input": source, "check": unchecked}
    if stored.get("version") == 2:
        stored = stored | {"version": 3, "resolution": None}
    return stored


def as_read_then(source: Any, reading: int, given: dict[str, Any], files: ExitStack) -> TiltSeries:
    """Open a series as `open_series` does, but with the values of an older `reading`."""
    if reading not in (1, 2):
        raise ValueError(f"reading must be 1 to {READING}, not {reading!r}.")
    reader = _first_reading if reading == 1 else _second_reading
    fields = dict(given)
    for key in given.keys() & {"flat", "dark"}:
        frames = _formats.open_contents(Path(given[key]), files, reader).images
        fields[key] = _mean(frames, reading)
    if isinstance(source, TiltSeries):
        return replace(source, **fields, drift=None)

    path = Path(source)
    contents = _formats.open_contents(path, files, reader)
    for key, stored in contents.frames().items():
        if key not in fields:
            fields[key] = _mean(stored, reading)
    if "angles" not in fields:
        contents = replace(contents, angles=_formats.open_contents(path, files).angles)
    _, fields = described(_formats.split(path)[0], contents, fields, None)
    series = TiltSeries(as_images(contents.images), **fields)
    return replace(series, flat=None) if reading == 2 and has_blank_flat(series) else series


def _second_reading(path: Path, files: ExitStack) -> Contents:
    """Open the images in the order of their pages, or of the numbers in their names."""
    reader = _formats.reader_for(path)
    if reader is _tiff.open_tiff:
        return _tiff.open_tiff(path, files, by_table=False)
    if reader is _folder.open_folder:
        contents = _folder.open_numbered(path, files)
        order = np.array(by_numbers(contents.names))
        return replace(contents, images=contents.images.select(order))
    return reader(path, files)


def _first_reading(path: Path, files: ExitStack) -> Contents:
    """Open the images as they are stored: not flipped, turned, calibrated or checked."""
    reader = _formats.reader_for(path)
    if reader is _mrc.open_mrc:
        header, images, _ = _mrc.open_stored(path, files)
        return Contents(images, top_down=_mrc.rows_inverted(header))
    if reader is _tiff.open_tiff:
        tiff, images = _tiff.open_stored(path, files)
        only_first_page = len(tiff.pages) == 1 and tiff.is_shaped and len(images.shape) == 3
        return Contents(in_memory(images[0]) if only_first_page else images, top_down=True)
    if reader is open_hdf5:
        file = _hdf5.open_file(path, files)
        if "exchange/data" in file:
            flat, dark = file.get("exchange/data_white"), file.get("exchange/data_dark")
            flat, dark = (None if each is None else _theta_first(each) for each in (flat, dark))
            return Contents(_theta_first(file["exchange/data"]), flat=flat, dark=dark)
        if len(file.get("Experiments", ())) == 1:
            [signal] = file["Experiments"].values()
            data = signal["data"]
            axes = (signal.get(f"axis-{i}", data) for i in range(data.ndim))
            return Contents(_tilts_first(data, [is_angular(a.attrs.get("units")) for a in axes]))
    return reader(path, files)


def _theta_first(data: Any) -> Stack:
    axes = data.attrs.get("axes", "")
    names = (text(axes) if isinstance(axes, bytes) else str(axes).lower()).split(":")
    return _tilts_first(data, [name.startswith("theta") for name in names])


def _tilts_first(data: Any, angular: list[bool]) -> Stack:
    """Move the first angular axis to the front, and leave the others in their order."""
    return _hdf5.stored(data, _hdf5.moved_first(int(np.argmax(angular)), data.ndim))


def _mean(frames: Stack, reading: int) -> np.ndarray:
    """Average flats or darks. The first reading counted even those that were never exposed."""
    if len(frames.shape) == 2:
        return frames.load().astype(float)
    total, count = np.zeros(frames.shape[1:]), 0
    for k in range(frames.shape[0]):
        frame = frames[k]
        total += frame
        count += reading == 1 or bool(frame.any())
    return total / max(count, 1)
