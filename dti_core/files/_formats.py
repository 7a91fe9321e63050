"""One opener for each format of tilt series. Each checks the file, and reads no images yet."""

import math
import struct
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

MAX_LOADED_BYTES = 2**33
MAX_IMAGES, MAX_SIDE = 100_000, 16384
NANOMETRES = {"pm": 1e-3, "å": 0.1, "angstrom": 0.1, "nm": 1.0, "mm": 1e6, "cm": 1e7, "m": 1e9}
NANOMETRES |= dict.fromkeys(["um", "µm", "μm", "\\u00b5m", "micron", "microns"], 1e3)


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


Opened = tuple[Stack, dict[str, Any]]  # with any of angles, pixel_size, flat and dark


def check_fits(shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Refuse to load an array past the size limit."""
    if (size := math.prod(shape) * dtype.itemsize) > MAX_LOADED_BYTES:
        raise ValueError(
            f"An array of shape {shape} takes {size / 2**30:.1f} GiB, past the limit of "
            f"{MAX_LOADED_BYTES >> 30} GiB for data held in memory."
        )


def _check_length(needed: int, length: int) -> None:
    if needed > length:
        raise ValueError(f"it is truncated: it needs {needed} bytes and has {length}.")


def _raw(file: IO[bytes], length: int, offset: int, shape: tuple[int, ...], dtype: Any) -> Stack:
    """Open an array stored in C order. Unlike a memory map, this keeps nothing resident."""
    step = math.prod(shape[1:]) * dtype.itemsize
    _check_length(offset + shape[0] * step, length)

    def read(k: int) -> np.ndarray:
        file.seek(offset + k * step)
        return np.frombuffer(file.read(step), dtype).reshape(shape[1:])

    return Stack(shape, dtype, read)


def _nanometres(size: Any, unit: Any) -> float | None:
    return float(np.ravel(size)[0]) * NANOMETRES.get(_text(unit), 0) or None


def _text(value: Any) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).lower()


def _mrc(path: Path, files: ExitStack) -> Opened:
    """Follow MRC2014 and IMOD's mrc_format.txt."""
    from mrcfile.dtypes import HEADER_DTYPE
    from mrcfile.utils import dtype_from_mode

    file, length = files.enter_context(path.open("rb")), path.stat().st_size
    _check_length(1024, length)
    raw = file.read(1024)
    # Machine stamps are often absent or wrong. Numbers read in the wrong byte order are huge.
    order = min("<>", key=lambda o: sum(struct.unpack_from(o + "4I", raw)))
    header = np.frombuffer(raw, HEADER_DTYPE.newbyteorder(order))[0]
    n, rows, columns, mode, extra = (int(header[k]) for k in ("nz", "ny", "nx", "mode", "nsymbt"))
    if mode not in (0, 1, 2, 6, 12) or min(n, rows, columns) < 1 or extra < 0:
        raise ValueError(f"it is not an MRC file of real grey values (its mode reads {mode}).")
    dtype = dtype_from_mode(mode).newbyteorder(order)
    stamp, flags = struct.unpack_from(order + "2i", raw, 152)
    if mode == 0 and not (flags & 1 if stamp == 1146047817 else header["nversion"] // 10 == 2014):
        dtype = np.dtype("u1")
    stack = _raw(file, length, 1024 + extra, (n, rows, columns), dtype)

    extended = file.read(min(extra, 2**26))

    def field(kind: str, offset: int, step: int) -> np.ndarray:
        return np.ndarray(n, order + kind, extended, offset, step).astype(float)

    angles, metres = None, 0.0
    ints, reals = struct.unpack_from(order + "2h", raw, 128)
    serialem = sum(w for i, w in enumerate([2, 6, 4, 2, 2, 4, 2, 4, 2, 4, 2]) if reals >> i & 1)
    if header["exttyp"] in (b"FEI1", b"FEI2") and len(extended) >= 768 * n:
        step = struct.unpack_from(order + "i", extended)[0]
        valid = int.from_bytes(extended[8:12], "little")  # a bit for each field that is set
        if 768 * n <= step * n <= len(extended):
            angles = field("f8", 100, step) if valid & 1 << 7 else None
            metres = field("f8", 156, step)[0] if valid & 1 << 14 else 0.0
    elif ints == serialem > 0:  # bytes for each image, and flags for what they hold
        angles = field("i2", 0, ints) / 100 if reals & 1 and n * ints <= len(extended) else None
    elif reals > 0 <= ints and n * (step := 4 * (ints + reals)) <= len(extended):  # Agard, old FEI
        angles = field("f4", 4 * ints, step).round(5)
        metres = field("f4", 44, step)[0] if (ints, reals) == (0, 32) else 0.0
    angstroms = float(header["cella"]["x"]) / max(int(header["mx"]), 1)
    if angstroms in (0, 1):  # what writers leave when they set no size
        angstroms = metres * 1e10 if metres < 1e-3 else 0
    return stack, {"angles": angles, "pixel_size": angstroms / 10}


def _tiff(path: Path, files: ExitStack) -> Opened:
    import tifffile

    tiff = files.enter_context(tifffile.TiffFile(path))
    file, length = files.enter_context(path.open("rb")), path.stat().st_size
    pages: list[Any] = list(tiff.pages)
    file.seek(tiff.pages.next_page_offset or 0)
    if not pages or file.read(tiff.tiff.offsetsize) != bytes(tiff.tiff.offsetsize):
        raise ValueError(f"it is truncated: its list of pages breaks off after {len(pages)}.")
    pages = [page for page in pages if not page.is_reduced]
    first, imagej = pages[0], tiff.imagej_metadata or {}
    if any(page.shape != first.shape or page.dtype != first.dtype for page in pages):
        raise ValueError("its pages differ in size or type.")
    if first.samplesperpixel > 1 or imagej.get("channels", 1) > 1 < imagej.get("slices", 1):
        raise ValueError("it has colours or channels. Save one as a grey-scale stack.")
    for page in pages:
        _check_length(max(np.add(page.dataoffsets, page.databytecounts)), length)
    shape = (imagej.get("images", len(pages)), *first.shape)
    if shape[0] > len(pages):  # past 4 GiB, ImageJ lists the first page only
        stack = _raw(
            file, length, first.dataoffsets[0], shape, first.dtype.newbyteorder(tiff.byteorder)
        )
    elif len(pages) > 1:
        stack = Stack(shape, first.dtype, lambda k: pages[k].asarray())
    else:
        check_fits(first.shape, first.dtype)
        stack = Stack(first.shape, first.dtype, first.asarray().__getitem__)
    pixels, units = first.tags.valueof("XResolution", (0, 1))
    unit = imagej.get("unit", "cm" if first.resolutionunit == 3 else "")
    return stack, {"pixel_size": pixels and _nanometres(units / pixels, unit)}


def _array(file: IO[bytes], length: int) -> Stack:
    """Open an array in NumPy's format, without unpickling."""
    npy = np.lib.format
    read = npy.read_array_header_1_0 if npy.read_magic(file) < (2,) else npy.read_array_header_2_0
    shape, fortran, dtype = read(file)
    if dtype.hasobject:
        raise ValueError("it holds pickled Python objects, which are never loaded.")
    if not fortran:
        return _raw(file, length, file.tell(), shape or (1,), dtype)
    check_fits(shape, dtype)
    whole = _raw(file, length, file.tell(), (1, *shape[::-1]), dtype)[0].T
    return Stack(shape, dtype, whole.__getitem__)


def _npy(path: Path, files: ExitStack) -> Opened:
    return _array(files.enter_context(path.open("rb")), path.stat().st_size), {}


def _npz(path: Path, files: ExitStack) -> Opened:
    if not zipfile.is_zipfile(path):
        raise ValueError("it is truncated, or not an .npz file.")
    archive = files.enter_context(zipfile.ZipFile(path))
    members = {m.filename.lower().removesuffix(".npy"): m for m in archive.infolist()}

    def take(*names: str) -> Stack | None:
        member = next((members.pop(name) for name in names if name in members), None)
        if member is None:
            return None
        return _array(files.enter_context(archive.open(member)), member.file_size)

    found: dict[str, Any] = {"flat": take("flat"), "dark": take("dark")}
    for names in ("angles", "tilts", "theta"), ("pixel_size",):
        if small := take(*names):
            check_fits(small.shape, np.dtype(float))
            found[names[0]] = np.array([small[k] for k in range(small.shape[0])], float).squeeze()
    stack = take("data", "sinogram", "projections", *(members if len(members) == 1 else ()))
    if stack is None:
        raise ValueError(f"none of its arrays ({', '.join(members)}) is called 'data'.")
    return stack, found


def _dataset(data: Any, axis: int = 0) -> Stack:
    """Open an HDF5 dataset whose images lie along `axis`."""
    shape = (data.shape[axis], *data.shape[:axis], *data.shape[axis + 1 :])
    return Stack(shape, data.dtype, lambda k: data[(slice(None),) * axis + (k,)])


def _degrees(values: Any, unit: Any) -> np.ndarray:
    check_fits(np.shape(values), np.dtype(float))
    values = np.asarray(values, float).ravel()
    return np.degrees(values) if _text(unit).startswith("rad") else values


def _hdf5(path: Path, files: ExitStack) -> Opened:
    import h5py

    file = files.enter_context(h5py.File(path, "r"))
    if "exchange/data" in file:
        return _data_exchange(file)
    if len(file.get("Experiments", ())) == 1:
        return _hyperspy(*file["Experiments"].values())
    raise ValueError("it has neither /exchange/data nor one HyperSpy signal in /Experiments.")


def _data_exchange(file: Any) -> Opened:
    def images(data: Any) -> Stack:
        axes = _text(data.attrs.get("axes", "theta")).split(":")
        return _dataset(data, next((i for i, a in enumerate(axes) if a.startswith("theta")), 0))

    fields = {"flat": "exchange/data_white", "dark": "exchange/data_dark"}
    found: dict[str, Any] = {key: images(file[at]) for key, at in fields.items() if at in file}
    if (theta := file.get("exchange/theta")) is not None:
        found["angles"] = _degrees(theta, theta.attrs.get("units"))
    if (size := file.get("measurement/instrument/detector/actual_pixel_size_x")) is not None:
        # The standard's default unit is the metre, but beamlines also write bare micrometres.
        metres = "m" if np.ravel(size)[0] < 1e-3 else ""
        found["pixel_size"] = _nanometres(size, size.attrs.get("units", metres))
    return images(file["exchange/data"]), found


def _hyperspy(signal: Any) -> Opened:
    data = signal["data"]
    axes = [signal.get(f"axis-{i}", data) for i in range(data.ndim)]
    units = [_text(axis.attrs.get("units")) for axis in axes]
    angular = [i for i, unit in enumerate(units) if unit.startswith(("deg", "°", "º", "rad"))]
    tilt = angular[0] if angular else 0
    axis, angles = axes.pop(tilt), signal.get("metadata/Tomography/_sig_tilts/data")  # ETSpy's
    if angles is not None and np.any(angles):
        angles = _degrees(angles, "deg")
    elif angular and "scale" in axis.attrs:
        steps = axis.attrs["scale"] * np.arange(data.shape[tilt])
        angles = _degrees(axis.attrs.get("offset", 0) + steps, units[tilt])
    elif angular:
        angles = _degrees(axis["axis"] if "axis" in axis else axis.attrs["axis"], units[tilt])
    size = _nanometres(axes[-1].attrs.get("scale", 0), axes[-1].attrs.get("units"))
    return _dataset(data, tilt), {"angles": angles, "pixel_size": size}


OPENERS = {
    **dict.fromkeys([".mrc", ".mrcs", ".st", ".ali"], _mrc),
    **dict.fromkeys([".tif", ".tiff"], _tiff),
    **dict.fromkeys([".hspy", ".h5", ".hdf5", ".hdf"], _hdf5),
    ".npy": _npy,
    ".npz": _npz,
}


def open_stack(path: Path, files: ExitStack) -> Opened:
    """Open a file of images by its extension. It stays open until `files` closes."""
    path.open("rb").close()  # a missing file is an OSError; all that follows is about content
    try:
        if path.suffix.lower() not in OPENERS:
            raise ValueError(f"its extension is none of {', '.join(OPENERS)}.")
        stack, found = OPENERS[path.suffix.lower()](path, files)
        if len(stack.shape) not in (2, 3) or 0 in stack.shape or stack.dtype.kind not in "biuf":
            raise ValueError(f"it holds {stack.dtype} of shape {stack.shape}, not real images.")
        if math.prod(stack.shape[1:]) > MAX_SIDE**2 or stack.shape[0] > MAX_IMAGES:
            raise ValueError(
                f"its shape {stack.shape} is past the limit of {MAX_IMAGES} images "
                f"of {MAX_SIDE} x {MAX_SIDE} pixels."
            )
    except ValueError as error:
        raise ValueError(f"Cannot read {path}: {error}") from None
    except (OSError, EOFError, LookupError, TypeError, struct.error, zipfile.BadZipFile) as error:
        raise ValueError(f"Cannot read {path}: it is truncated or damaged ({error}).") from error
    return stack, found
