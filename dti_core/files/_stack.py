"""What every reader returns: images that stay on disk, and what the file says about them."""

import math
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

MAX_LOADED_BYTES = 2**33
MAX_IMAGES, MAX_SIDE = 100_000, 16384
# What the libraries raise when a header or a compressed stream is corrupt.
SIGNS_OF_DAMAGE = (
    OSError,
    EOFError,
    LookupError,
    TypeError,
    ArithmeticError,
    struct.error,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
    NotImplementedError,
)


@dataclass(frozen=True)
class Stack:
    """Images in an open file, read one at a time by index."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[int], np.ndarray]

    def __getitem__(self, k: int) -> np.ndarray:
        try:
            return self.read(k).astype(self.dtype.newbyteorder("="), copy=False)
        except Exception as error:  # each decompressor has its own
            raise ValueError(f"Cannot read image {k} of the file: {error}") from error

    def map(self, change: Callable[[np.ndarray], np.ndarray], dtype: type | None = None) -> "Stack":
        """Apply a change that keeps their shape to the images, as they are read."""
        return Stack(self.shape, np.dtype(dtype or self.dtype), lambda k: change(self[k]))

    def select(self, indices: np.ndarray) -> "Stack":
        """Keep only these images."""
        shape = (len(indices), *self.shape[1:])
        return Stack(shape, self.dtype, lambda k: self.read(int(indices[k])))

    def load(self) -> np.ndarray:
        """Read the whole array, if it is within the size limit."""
        check_fits(self.shape, self.dtype)
        whole = np.empty(self.shape, self.dtype.newbyteorder("="))
        for k in range(len(whole)):
            whole[k] = self[k]
        return whole


@dataclass(frozen=True)
class Contents:
    """A file's images, and whichever fields of a `TiltSeries` it holds."""

    images: Stack
    angles: np.ndarray | None = None
    pixel_size: float | None = None
    flat: Stack | None = None
    dark: Stack | None = None
    axis_angle: float | None = None
    zero_level: float = 0.0
    no_angles: str = ""  # why what looks like angles in the file is not used
    top_down: bool = False  # row 0 is the top of the picture, not its bottom
    upright: bool = False  # turned by an alignment, since the microscope recorded the axis
    transformed: bool = False  # shifted since then, and perhaps turned
    former_axis_angle: float | None = None
    stated_center: float | None = None
    translations: tuple[str, ...] = ()
    flat_times: np.ndarray | None = None  # when each flat was taken, counted in images
    monitor: np.ndarray | None = None  # the beam's counts during each image
    flat_monitor: np.ndarray | None = None  # and during each flat
    names: tuple[str, ...] = ()  # of the images' files, if each has its own

    def frames(self) -> dict[str, Stack]:
        """Return the frames of the "flat" and of the "dark", where there are any."""
        both = {"flat": self.flat, "dark": self.dark}
        return {kind: _as_frames(stack) for kind, stack in both.items() if stack is not None}


def _as_frames(stack: Stack) -> Stack:
    """Take a two-dimensional array as a single frame."""
    if len(stack.shape) == 3:
        return stack
    return Stack((1, *stack.shape), stack.dtype, lambda k: stack.load())


def in_memory(array: np.ndarray) -> Stack:
    """Wrap an array that is loaded already."""
    return Stack(array.shape, array.dtype, array.__getitem__)


def raw(file: IO[bytes], length: int, start: int, shape: tuple[int, ...], dtype: np.dtype) -> Stack:
    """Open an array stored in C order. Unlike a memory map, this keeps nothing resident."""
    image_bytes = math.prod(shape[1:]) * dtype.itemsize
    check_length(start + shape[0] * image_bytes, length)

    def read(k: int) -> np.ndarray:
        file.seek(start + k * image_bytes)
        return np.frombuffer(file.read(image_bytes), dtype).reshape(shape[1:])

    return Stack(shape, dtype, read)


def check_fits(shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Refuse to load an array past the size limit."""
    size = math.prod(shape) * dtype.itemsize
    if size > MAX_LOADED_BYTES:
        raise ValueError(
            f"An array of shape {shape} takes {size / 2**30:.1f} GiB, past the limit of "
            f"{MAX_LOADED_BYTES >> 30} GiB for data held in memory."
        )


def check_length(needed: int, length: int) -> None:
    """Refuse a file that is shorter than its header says."""
    if needed > length:
        raise ValueError(f"it is truncated: it needs {needed} bytes and has {length}.")


def as_images(stack: Stack) -> Any:
    """Take a two-dimensional array as a sinogram: images of one row."""
    if len(stack.shape) == 3:
        return stack
    count, width = stack.shape
    return Stack((count, 1, width), stack.dtype, lambda k: stack[k][None])
