"""A folder of numbered TIFFs, one for each tilt."""

import re
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._warnings import warn
from ._names import NUMBER, by_counter, some
from ._stack import SIGNS_OF_DAMAGE, Contents, Stack
from ._tiff import files_of_series, open_tiff

TIFF_ENDINGS = (".tif", ".tiff")
NOT_VIEWS = re.compile(r"flat|dark|white", re.IGNORECASE)


def open_folder(folder: Path, files: ExitStack) -> Contents:
    tiffs = _tiffs(folder)
    if len(tiffs) > 1 and _is_one_ome_series(tiffs):
        return open_tiff(tiffs[0], files)
    return open_numbered(folder, files)


def open_numbered(folder: Path, files: ExitStack) -> Contents:
    """Open the images in the order of their counter."""
    paths = _series(_tiffs(folder))
    paths = [paths[k] for k in by_counter([path.name for path in paths])]
    first = _open_image(paths[0], files)
    shape, dtype = first.images.shape, first.images.dtype
    for path in paths[1:]:
        with ExitStack() as briefly:
            image = _open_image(path, briefly).images
        if (image.shape, image.dtype) != (shape, dtype):
            raise ValueError(
                f"{path.name} holds {image.dtype} of shape {image.shape}, "
                f"but {paths[0].name} holds {dtype} of shape {shape}."
            )

    def read(k: int) -> np.ndarray:  # there may be more files than can be open at once
        with ExitStack() as briefly:
            return _open_image(paths[k], briefly).images.load()

    names = tuple(path.name for path in paths)
    return replace(first, images=Stack((len(paths), *shape), dtype, read), names=names)


def _is_one_ome_series(tiffs: list[Path]) -> bool:
    try:
        return files_of_series(tiffs[0]) >= set(tiffs)
    except (*SIGNS_OF_DAMAGE, ValueError):  # which is reported when the images are opened
        return False


def _open_image(path: Path, files: ExitStack) -> Contents:
    try:
        contents = open_tiff(path, files, by_table=False)
    except (*SIGNS_OF_DAMAGE, ValueError) as error:
        raise ValueError(f"in {path.name}, {error}") from error
    if len(contents.images.shape) != 2:
        raise ValueError(f"{path.name} is a stack, not one image. Give that file, not its folder.")
    return contents


def _tiffs(folder: Path) -> list[Path]:
    paths = [path for path in folder.iterdir() if path.suffix.lower() in TIFF_ENDINGS]
    # macOS leaves hidden twins.
    paths = [path for path in paths if path.is_file() and not path.name.startswith(".")]
    if not paths:
        raise ValueError("it is a folder with no TIFFs in it.")
    return sorted(paths)


def _series(tiffs: list[Path]) -> list[Path]:
    """Return the TIFFs whose names differ only in their numbers, and leave out any strays."""
    groups = defaultdict(list)
    for path in tiffs:
        groups[re.sub("-*#", "#", NUMBER.sub("#", path.stem.lower()))].append(path)
    views = [paths for pattern, paths in groups.items() if not NOT_VIEWS.search(pattern)]
    views = views or list(groups.values())  # a folder of flats or darks
    longest, *others = sorted(views, key=len, reverse=True)
    if others and 2 * len(others[0]) >= len(longest):
        raise ValueError(
            f"its TIFFs are not one numbered series: there are both {longest[0].name} and "
            f"{others[0][0].name}. Put each series in a folder of its own."
        )
    strays = [path.name for paths in groups.values() if paths is not longest for path in paths]
    if strays:
        warn(
            "strays",
            f"Left out {some(strays)}: not named like {longest[0].name}. "
            "Give any flats and darks by --flat and --dark, each as a file or a folder.",
        )
    return longest
