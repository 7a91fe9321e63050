"""MRC files, as MRC2014 defines them and as IMOD reads them (mrc_head_read, in mrcfiles.c)."""

import math
import struct
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np

from .._warnings import warn
from ._mdoc import MONTAGE, title_axis_angle
from ._mrc_extended import Extended, Recorded
from ._stack import Contents, Stack, check_length, raw
from ._units import square_pixel, text

HEADER_BYTES = 1024
MAX_EXTENDED_BYTES = 2**26
MODES = {0: "u1", 1: "i2", 2: "f4", 6: "u2", 12: "f2"}
MRC2014 = 20140  # the first version; later ones count up from it

# IMOD's fields in the header's spare bytes, and the bits of its flags, from its mrc_format.txt.
COUNTS_OFFSET, STAMP_OFFSET = 128, 152
IMOD_STAMP = 1146047817
SIGNED_BYTES, PIXEL_SIZE_SET, FOUR_BIT_VALUES = 1, 2, 16

LARGEST_BINNING = 4  # IMOD takes a pixel of 1 to 4 whole ångströms in an FEI file for a binning
LARGEST_PIXEL = 1e6  # nanometres; more is a field that holds something else
SAMPLE_ROWS = 256  # enough to show how the integers are stored, and quick to read
LEAP, LEAPS_A_ROW = 0.75, 0.1  # a step over this share of a type's range, this often, is a wrap
NOISE_FLOOR = -1000  # counts that fall below zero by noise stay well above this


@dataclass(frozen=True)
class Header:
    """The main header. `fields` has the names of MRC2014."""

    fields: Any
    byte_order: Literal["<", ">"]
    imod_flags: int | None  # None unless IMOD wrote the file
    counts: tuple[int, int]  # of the integers and reals in the extended header
    titles: list[str]


def open_mrc(path: Path, files: ExitStack) -> Contents:
    header, images, file = open_stored(path, files)
    fields = header.fields
    extended = file.read(min(int(fields["nsymbt"]), MAX_EXTENDED_BYTES))
    fei_label = header.titles[0].startswith("fei ")
    recorded = Extended(
        extended, header.byte_order, images.shape[0], fields["exttyp"], *header.counts, fei_label
    ).read()
    _check_layout(header, recorded)

    zero_level = 0.0
    if fields["mode"] in (0, 1):
        sample = _sample(file, path.stat().st_size, HEADER_BYTES + int(fields["nsymbt"]), images)
        dtype = _true_type(header, sample)
        zero_level = _zero_level(header, recorded, sample.astype(dtype))
        images = images.map(lambda image: image.view(dtype.newbyteorder("=")), dtype.type)
    if rows_inverted(header):
        images = images.map(np.flipud)

    # Etomo's coarse alignment only shifts the images, and its final one turns them too.
    name = path.name.lower()
    coarse, final = (name.endswith((f".{step}", f"_{step}.mrc")) for step in ("preali", "ali"))
    transformed = any("newstack" in title and "transformed" in title for title in header.titles)
    return Contents(
        images,
        recorded.angles,
        _pixel_size(header, recorded),
        axis_angle=_axis_angle(header, recorded),
        zero_level=zero_level,
        upright=final,
        transformed=transformed and not coarse,
    )


def open_stored(path: Path, files: ExitStack) -> tuple[Header, Stack, IO[bytes]]:
    """Return the header, the images as it declares them, and the file, at the header's end."""
    file, length = files.enter_context(path.open("rb")), path.stat().st_size
    check_length(HEADER_BYTES, length)
    header = _header(file.read(HEADER_BYTES))
    fields = header.fields
    shape = int(fields["nz"]), int(fields["ny"]), int(fields["nx"])
    mode, start = int(fields["mode"]), HEADER_BYTES + int(fields["nsymbt"])
    if mode not in MODES or min(shape) < 1 or start < HEADER_BYTES:
        raise ValueError(f"it is not an MRC file of real grey values (its mode reads {mode}).")
    return header, raw(file, length, start, shape, _declared_type(header)), file


def _header(head: bytes) -> Header:
    from mrcfile.dtypes import HEADER_DTYPE

    # Machine stamps are often absent or wrong, but sizes read in the wrong byte order are huge.
    little, big = sum(struct.unpack_from("<4I", head)), sum(struct.unpack_from(">4I", head))
    order: Literal["<", ">"] = "<" if little <= big else ">"
    fields = np.frombuffer(head, HEADER_DTYPE.newbyteorder(order))[0]
    stamp, flags = struct.unpack_from(order + "2i", head, STAMP_OFFSET)
    return Header(
        fields,
        order,
        imod_flags=flags if stamp == IMOD_STAMP else None,
        counts=struct.unpack_from(order + "2h", head, COUNTS_OFFSET),
        titles=[text(label) for label in fields["label"]],
    )


def _check_layout(header: Header, recorded: Recorded) -> None:
    if recorded.montage:
        raise ValueError(f"it is {MONTAGE}")
    packed = (header.imod_flags or 0) & FOUR_BIT_VALUES or "4 bits packed" in header.titles[0]
    if header.fields["mode"] == 0 and packed:
        raise ValueError("it packs two pixels into each byte. Unpack it with IMOD's newstack.")
    axes = [int(header.fields[name]) for name in ("mapc", "mapr", "maps")]
    if sorted(axes) == [1, 2, 3] and axes != [1, 2, 3]:
        warn(
            "transposed",
            f"The MRC header puts its axes in the order {axes} (mapc, mapr, maps). As in IMOD, "
            "the images are read as they are stored: check that they are not transposed.",
        )


def _declared_type(header: Header) -> np.dtype:
    """Bytes are signed if IMOD's flag says so or, in others' files, under MRC2014."""
    if header.imod_flags is not None:
        signed = bool(header.imod_flags & SIGNED_BYTES)
    else:
        signed = header.fields["nversion"] // 10 == MRC2014 // 10
    mode = int(header.fields["mode"])
    return np.dtype("i1" if mode == 0 and signed else header.byte_order + MODES[mode])


def _sample(file: IO[bytes], length: int, start: int, images: Stack) -> np.ndarray:
    """Read some rows from all through the file."""
    count = images.shape[0] * images.shape[1]
    rows = raw(file, length, start, (count, images.shape[2]), images.dtype)
    spread = np.linspace(0, count - 1, min(count, SAMPLE_ROWS)).astype(int)
    return rows.select(spread).load()


def _true_type(header: Header, sample: np.ndarray) -> np.dtype:
    """Decide whether bytes or 16-bit integers are signed, which many writers declare wrongly."""
    signed, unsigned = np.dtype(f"i{sample.itemsize}"), np.dtype(f"u{sample.itemsize}")
    if sample.itemsize == 1 and header.imod_flags is not None:
        return sample.dtype
    # The header's range of values may fit only one of the two types.
    low, high = header.fields["dmin"], header.fields["dmax"]
    largest_signed = np.iinfo(signed).max
    if low < 0 and low <= high <= largest_signed:
        declared = signed
    elif 0 <= low <= high and largest_signed < high <= np.iinfo(unsigned).max:
        declared = unsigned
    else:
        declared = sample.dtype
    # That range is often taken from the same wrong reading, so the pixels have the last word.
    other = unsigned if declared == signed else signed
    wraps = _leaps(sample.astype(declared)) >= LEAPS_A_ROW * len(sample)
    return other if wraps and _leaps(sample.astype(other)) == 0 else declared


def _leaps(rows: np.ndarray) -> int:
    """Count the neighbours that lie at opposite ends of their type, as when it wraps round."""
    span = 2 ** (8 * rows.itemsize)
    steps = abs(np.diff(rows.astype(np.int32)))
    return int(np.count_nonzero(steps > LEAP * span))


def _zero_level(header: Header, recorded: Recorded, sample: np.ndarray) -> float:
    """IMOD's bytes and FEI's 16-bit counts are made to fit a signed type by an offset."""
    if sample.dtype.kind == "u":
        return 0.0
    if sample.itemsize == 1:
        offset = header.imod_flags is not None or sample.min() < 0
    else:  # not every FEI camera does so
        offset = recorded.by_fei and np.quantile(sample.astype(float), 0.001) < NOISE_FLOOR
    return float(np.iinfo(sample.dtype).min) if offset else 0.0


def rows_inverted(header: Header) -> bool:
    """FEI's first MRC2014 files store the top row first, until IMOD copies them."""
    fields = header.fields
    early_fei = fields["exttyp"].startswith(b"FEI") and fields["nversion"] == MRC2014
    return header.imod_flags is None and bool(early_fei or fields["mapr"] == -2)


def _pixel_size(header: Header, recorded: Recorded) -> float | None:
    """Return nanometres, from the cell or else from the microscope."""
    fields = header.fields
    width = float(fields["cella"]["x"]) / (int(fields["mx"]) or int(fields["nx"]))  # ångströms
    height = float(fields["cella"]["y"]) / (int(fields["my"]) or int(fields["ny"]))
    unbinned = recorded.pixel_size if 0 < recorded.pixel_size < LARGEST_PIXEL else None
    if (header.imod_flags or 0) & PIXEL_SIZE_SET:
        return width / 10
    if not 1e-3 < width < math.inf or _is_whole(width, 1):  # what writers leave if they set none
        return unbinned
    if unbinned and _is_whole(width, round(width)):
        # FEI leaves the cell at 1, and programs that bin the images multiply that.
        ratio = width / 10 / unbinned
        agrees = math.isclose(ratio, round(ratio), rel_tol=0.01)
        if not agrees and (round(width) <= LARGEST_BINNING or ratio < 1):
            return unbinned * round(width)
    return square_pixel(width / 10, height / 10)


def _is_whole(value: float, whole: int) -> bool:
    return math.isclose(value, whole, rel_tol=1e-6)


def _axis_angle(header: Header, recorded: Recorded) -> float | None:
    """Return the axis' angle in our sign. FEI leaves 0 whichever way the axis runs."""
    if 0 < abs(recorded.axis_angle) <= 360:
        return -recorded.axis_angle
    angle = title_axis_angle(header.titles)
    return None if angle is None else -angle
