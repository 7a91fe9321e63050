"""NumPy's .npy and .npz files, read without unpickling."""

import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from ._stack import Contents, Stack, check_fits, in_memory, raw


def open_npy(path: Path, files: ExitStack) -> Contents:
    file = files.enter_context(path.open("rb"))
    return Contents(_array(file, path.stat().st_size))


def open_npz(path: Path, files: ExitStack) -> Contents:
    arrays = npz_arrays(path, files)

    def take(*names: str) -> Stack | None:
        """Open the first of these arrays that exists, and strike it off the list."""
        return next((arrays.pop(name)() for name in names if name in arrays), None)

    flat, dark = take("flat"), take("dark")
    angles, pixel_size = take("angles", "tilts", "theta"), take("pixel_size")
    images = take(*arrays) if len(arrays) == 1 else take("data", "sinogram", "projections")
    if images is None:
        raise ValueError(
            f"none of its arrays ({', '.join(arrays)}) is called 'data'. "
            f"Name one, as {path.name}::NAME."
        )
    return Contents(
        images,
        angles=None if angles is None else angles.load().astype(float).squeeze(),
        pixel_size=None if pixel_size is None else float(pixel_size.load().flat[0]),
        flat=flat,
        dark=dark,
    )


def npz_arrays(path: Path, files: ExitStack) -> dict[str, Callable[[], Stack]]:
    """Return a function that opens each array, by its name in lower case."""
    if not zipfile.is_zipfile(path):
        raise ValueError("it is truncated, or not an .npz file.")
    archive = files.enter_context(zipfile.ZipFile(path))

    def opened(member: zipfile.ZipInfo) -> Stack:
        return _array(files.enter_context(archive.open(member)), member.file_size)

    return {
        member.filename.lower().removesuffix(".npy"): partial(opened, member)
        for member in archive.infolist()
    }


def _array(file: IO[bytes], length: int) -> Stack:
    if np.lib.format.read_magic(file) < (2,):
        shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, fortran_order, dtype = np.lib.format.read_array_header_2_0(file)
    if dtype.hasobject:
        raise ValueError("it holds pickled Python objects, which are never loaded.")
    if not fortran_order:
        return raw(file, length, file.tell(), shape or (1,), dtype)
    # Each image is scattered through the whole file, which is the transpose in C order.
    check_fits(shape, dtype)
    transpose = raw(file, length, file.tell(), (1, *shape[::-1]), dtype)[0]
    return in_memory(transpose.T)
