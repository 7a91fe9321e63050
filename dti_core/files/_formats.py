"""Choose the reader for a file. Each reader checks its file, and leaves the images on disk."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from ._exchange import read_exchange
from ._folder import open_folder
from ._hdf5 import member, open_file
from ._hyperspy import read_hyperspy
from ._mrc import open_mrc
from ._numpy import open_npy, open_npz
from ._nxtomo import nxtomo_entries, read_nxtomo
from ._stack import SIGNS_OF_DAMAGE, Contents, Stack
from ._tiff import open_tiff

MAX_IMAGES, MAX_SIDE = 100_000, 16384
READ_BY_HYPERSPY = (".dm3", ".dm4", ".dm5", ".emd", ".emi", ".ser")

Reader = Callable[[Path, ExitStack], Contents]


def open_contents(path: Path, files: ExitStack, reader: Reader | None = None) -> Contents:
    """Open a file of images, or a folder. It stays open until `files` closes."""
    if not path.is_dir():
        path.open("rb").close()  # a missing file is an OSError; all that follows is about content
    try:
        contents = (reader or reader_for(path))(path, files)
        _check_images(contents.images)
    except ValueError as error:
        raise ValueError(f"Cannot read {path}: {error}") from None
    except SIGNS_OF_DAMAGE as error:
        raise ValueError(f"Cannot read {path}: it is truncated or damaged ({error}).") from error
    return contents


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


def open_hdf5(path: Path, files: ExitStack) -> Contents:
    """Choose the layout by what the file holds."""
    file = open_file(path, files)
    if member(file, "exchange/data") is not None:
        return read_exchange(file)
    if len(file.get("Experiments", ())) == 1:
        [signal] = file["Experiments"].values()
        return read_hyperspy(signal)
    entries = nxtomo_entries(file)
    if len(entries) == 1:
        return read_nxtomo(entries[0])
    if entries:
        raise ValueError(
            f"it holds {len(entries)} NXtomo scans. Link one into a file of its own, in Python:\n"
            "    import h5py\n"
            "    with h5py.File('one.nxs', 'w-') as file:\n"
            f"        file['entry'] = h5py.ExternalLink({str(path)!r}, {entries[0].name!r})"
        )
    for name in file:
        member(file, name)  # the scan may be behind a broken link
    raise ValueError(
        "it has no /exchange/data, no NXtomo entry, and not one HyperSpy signal in /Experiments."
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
