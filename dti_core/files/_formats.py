"""Choose the reader for a file. Each reader checks its file, and leaves the images on disk."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from ._folder import open_folder
from ._layouts import hdf5_angles, hdf5_frames, open_hdf5
from ._mrc import open_mrc
from ._numpy import npz_arrays, open_npy, open_npz
from ._stack import MAX_IMAGES, MAX_SIDE, SIGNS_OF_DAMAGE, Contents, Stack
from ._tiff import open_tiff

READ_BY_HYPERSPY = (".dm3", ".dm4", ".dm5", ".emd", ".emi", ".ser")
MARK = "::"  # between a file's name and that of a dataset in it

Reader = Callable[[Path, ExitStack], Contents]


def split(path: Path) -> tuple[Path, str]:
    """Part "scan.h5::/entry/data" into the file and the name within it, which is often empty."""
    file, mark, name = str(path).partition(MARK)
    if not mark or path.exists():
        return path, ""
    return Path(file), name.replace("\\", "/")  # which Windows made of the slashes


def open_contents(path: Path, files: ExitStack, reader: Reader | None = None) -> Contents:
    """Open a file of images, or a folder. It stays open until `files` closes."""
    file, name = split(path)
    with _reading(file):
        if not name:
            contents = (reader or reader_for(file))(file, files)
        elif reader_for(file) is open_hdf5:
            contents = open_hdf5(file, files, name)
        else:
            contents = Contents(_named_array(file, files, name))
        _check_images(contents.images)
    return contents


def open_frames(path: Path, files: ExitStack, kind: str) -> Stack:
    """Open the frames for a "flat" or a "dark": those that a file marks so, or else its images."""
    file, name = split(path)
    with _reading(file):
        marked: dict[str, Stack | None] = {}
        if reader_for(file) is open_hdf5:
            marked = hdf5_frames(file, files, name)
        elif reader_for(file) is open_npz and not name:
            arrays = npz_arrays(file, files)
            marked = {key: arrays[key]() for key in ("flat", "dark") if key in arrays}
        if (frames := marked.get(kind)) is not None:
            _check_images(frames)
            return frames
        if others := [key for key, frames in marked.items() if frames is not None]:
            raise ValueError(
                f"it marks frames as {others[0]}, but none as {kind}. If some of its other images "
                f"are the {kind}, name their dataset, as {file.name}{MARK}NAME."
            )
    return open_contents(path, files).images


def named_angles(path: Path) -> np.ndarray:
    """Read angles from a dataset, such as "scan.h5::/entry/theta"."""
    file, name = split(path)
    with _reading(file), ExitStack() as files:
        if reader_for(file) is open_hdf5:
            return hdf5_angles(file, files, name)
        return _named_array(file, files, name).load().astype(float).squeeze()


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Name the file in any error about its content. A missing file stays an OSError."""
    if not path.is_dir():
        path.open("rb").close()
    try:
        yield
    except ValueError as error:
        raise ValueError(f"Cannot read {path}: {error}") from None
    except SIGNS_OF_DAMAGE as error:
        raise ValueError(f"Cannot read {path}: it is truncated or damaged ({error}).") from error


def _named_array(path: Path, files: ExitStack, name: str) -> Stack:
    if reader_for(path) is not open_npz:
        raise ValueError(f"only HDF5 and .npz files have parts to name after {MARK}.")
    arrays = npz_arrays(path, files)
    if name.lower() not in arrays:
        raise ValueError(f"none of its arrays ({', '.join(arrays)}) is called {name!r}.")
    return arrays[name.lower()]()


def reader_for(path: Path) -> Reader:
    """Choose by the extension, unless the path is a folder."""
    if path.is_dir():
        return open_folder
    match path.suffix.lower():
        case ".mrc" | ".mrcs" | ".st" | ".preali" | ".ali":
            return open_mrc
        case ".tif" | ".tiff":
            return open_tiff
        case ".hspy" | ".h5" | ".hdf5" | ".hdf" | ".nxs" | ".nx":
            return open_hdf5
        case ".npy":
            return open_npy
        case ".npz":
            return open_npz
        case extension if extension in READ_BY_HYPERSPY:
            raise ValueError(_how_to_convert(path))
    raise ValueError(
        "its extension is none of .mrc, .mrcs, .st, .preali, .ali, .tif, .tiff, .hspy, .h5, "
        ".hdf5, .hdf, .nxs, .nx, .npy and .npz."
    )


def _how_to_convert(path: Path) -> str:
    return (
        f"files with the extension {path.suffix} must be converted first, since their reader is "
        "under the GPL. After `pip install hyperspy`, run in Python:\n"
        "    import hyperspy.api as hs\n"
        f"    signal = hs.load({str(path)!r})  # if this is a list, pick the tilt series from it\n"
        f"    signal.save({str(path.with_suffix('.hspy'))!r})\n"
        "Then give the .hspy file, with --angles if it holds none."
    )


def _check_images(stack: Stack) -> None:
    if len(stack.shape) not in (2, 3) or 0 in stack.shape or stack.dtype.kind not in "biuf":
        raise ValueError(f"it holds {stack.dtype} of shape {stack.shape}, not real images.")
    if math.prod(stack.shape[1:]) > MAX_SIDE**2 or stack.shape[0] > MAX_IMAGES:
        raise ValueError(
            f"its shape {stack.shape} is past the limit of {MAX_IMAGES} images "
            f"of {MAX_SIDE} x {MAX_SIDE} pixels."
        )
