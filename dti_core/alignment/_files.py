"""Alignments in files: IMOD's .xf, AreTomo's .aln, and the record of a volume."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .._warnings import warn
from ..files import TiltSeries
from ..files._frame import is_mirrored
from ..files._text import NUMBER, Lines, read_lines

SAME_TILT = 1.0  # degrees by which two lists of one series' angles may differ
LARGEST_SCALE = 2.0  # by which a transform may magnify or shrink an image
LARGEST_RECORD = 2**26  # bytes


@dataclass(frozen=True, eq=False)
class Placement:
    """Where each image of a file shows the aligned frame, in the file's own pixels.

    The point (along, across) of that frame is at (row, column) = middle + shift + matrix @ point.
    """

    matrices: np.ndarray  # (tilt, 2, 2)
    shifts: np.ndarray  # (tilt, 2)
    middle: np.ndarray  # of the part of the images that was aligned
    axis: float = 0.0  # how far across the frame it lies
    mirrored: bool = False  # whether "along" runs against the axis
    pretilt: float = 0.0
    excluded: list[int] = field(default_factory=list)


def read_alignment(path: Path, series: TiltSeries) -> Placement:
    """Read the alignment of this series, by the file's suffix."""
    reader = {".xf": _read_xf, ".aln": _read_aln, ".json": _read_record}.get(path.suffix.lower())
    if reader is None:
        raise ValueError(f"The alignment {path} is not an .xf, an .aln or a volume's .json record.")
    try:
        placement = reader(path, series)
        if (abs(placement.shifts) > max(series.data.shape[1:])).any():
            raise ValueError("it shifts an image right out of its frame.")
    except ValueError as error:
        raise ValueError(f"Cannot use the alignment {path}: {error}") from None
    return placement


def xf_text(placement: Placement, series: TiltSeries) -> str:
    """Return the .xf that takes the file's images to the aligned frame."""
    to_imod = _to_imod(series)
    matrices = np.linalg.inv(to_imod @ placement.matrices[:, :, ::-1])
    shifts = (placement.shifts + placement.middle - _middle(series)) @ to_imod.T
    moves = -(matrices @ shifts[:, :, None])[:, :, 0]
    line = 4 * "{:12.7f}" + 2 * "{:12.3f}" + "\n"
    return "".join(line.format(*a.flat, *d) for a, d in zip(matrices, moves, strict=True))


def turn_matrix(rotation: float) -> np.ndarray:
    """Return the matrix of an axis that points along (row, column) = (cos, sin)."""
    cos, sin = np.cos(np.radians(rotation)), np.sin(np.radians(rotation))
    return np.array([[cos, -sin], [sin, cos]])


def planned(plan: dict[str, Any], mirrored: bool) -> Placement:
    """Return the placement that the fields of a plan describe."""
    shifts = plan["bin"] * np.array(plan["shifts"], float)
    matrices = np.array(plan.get("matrices") or [turn_matrix(plan["rotation"])] * len(shifts))
    if plan.get("reverse"):
        matrices = matrices * [-1, 1]
    if plan["horizontal"]:
        matrices, shifts = matrices[:, ::-1], shifts[:, ::-1]
    spans = np.array([plan["rows"], plan["columns"]], float)
    width = np.ptp(spans[0 if plan["horizontal"] else 1])
    return Placement(
        matrices,
        shifts,
        middle=(spans.sum(axis=1) - 1) / 2,
        axis=float((plan["center"] + 0.5) * plan["bin"] - width / 2),
        mirrored=mirrored,
        pretilt=float(plan.get("pretilt", 0)),
        excluded=[int(k) for k in plan.get("excluded", [])],
    )


def _middle(series: TiltSeries) -> np.ndarray:
    return (np.array(series.data.shape[1:]) - 1) / 2


def _to_imod(series: TiltSeries) -> np.ndarray:
    """Take (row, column) to IMOD's (x, y), in which y runs up the picture."""
    return np.array([[0, 1], [-1 if series.top_down else 1, 0]])


def _read_xf(path: Path, series: TiltSeries) -> Placement:
    """Each line is A11 A12 A21 A22 DX DY, and takes a raw point p to A p + D."""
    table = _table(read_lines(path), 6)
    _check_count(len(table), series)
    matrices = table[:, :4].reshape(-1, 2, 2)
    scales = np.linalg.svd(matrices, compute_uv=False)
    if (bad := np.flatnonzero((scales > LARGEST_SCALE) | (scales < 1 / LARGEST_SCALE))).size:
        raise ValueError(f"its transform of image {bad[0] // 2} is far from a turn and a shift.")
    inverses = np.linalg.inv(matrices)
    shifts = -(inverses @ table[:, 4:, None])[:, :, 0]
    to_imod = _to_imod(series)
    return Placement((to_imod.T @ inverses)[:, :, ::-1], shifts @ to_imod, _middle(series))


def _read_aln(path: Path, series: TiltSeries) -> Placement:
    """Each line is SEC ROT GMAG TX TY SMEAN SFIT SCALE BASE TILT, for a tilt that is not dark.

    SEC counts from 0 in some versions and from 1 in others, so the order of the tilts is used.
    """
    lines = read_lines(path)
    local = [n for n, line in lines.items() if re.match(r"\s*#\s*Local", line, re.IGNORECASE)]
    table = _table({n: line for n, line in lines.items() if not local or n < local[0]}, 10)
    table = table[np.argsort(table[:, 9], kind="stable")]
    text = "\n".join(lines.values())
    count, rows, columns = series.data.shape
    size = re.search(r"RawSize\s*=\s*(\d+)\s+(\d+)", text)
    if size and (int(size[1]), int(size[2])) != (columns, rows):
        raise ValueError(f"it is for images of {size[1]} x {size[2]}, not {columns} x {rows}.")

    in_order = np.argsort(series.angles, kind="stable")
    dark = [int(rank) for rank in re.findall(r"DarkFrame\s*=\s*(\d+)", text)]
    if len(table) == count:  # The dark frames have been taken out of the stack too.
        dark = []
    _check_count(len(table) + len(dark), series)
    if len(lit := [k for rank, k in enumerate(in_order) if rank not in dark]) != len(table):
        raise ValueError(f"its dark frames are not {len(dark)} of the images 0 to {count - 1}.")
    pretilt = _offset(series.angles[lit], table[:, 9])
    if local and max(lines) > local[0]:
        warn("alignment", f"{path.name} has local shifts too, which are not applied.")

    rotations, shifts = np.full(count, np.median(table[:, 1])), np.zeros((count, 2))
    rotations[lit], shifts[lit] = table[:, 1], table[:, 3:5]
    to_imod = _to_imod(series)
    matrices = to_imod.T @ np.array([turn_matrix(rotation) for rotation in rotations])
    excluded = sorted(in_order[dark].tolist())
    return Placement(
        matrices[:, :, ::-1], shifts @ to_imod, _middle(series), pretilt=pretilt, excluded=excluded
    )


def _read_record(path: Path, series: TiltSeries) -> Placement:
    """Take the geometry of a volume's preparation, and nothing of its intensities."""
    with path.open("rb") as file:
        text = file.read(LARGEST_RECORD)
    try:
        record = json.loads(text)
        plan, source = record["preparation"], record["input"]
        angles, mirrored = np.array(source["angles"], float), plan.get("mirrored")
        if mirrored is None:
            reverse = plan.get("reverse", False)
            mirrored = is_mirrored(series, plan["horizontal"], plan["rotation"], reverse)
        placement = planned(plan, mirrored)
        fits = np.less_equal([plan["rows"][1], plan["columns"][1]], series.data.shape[1:]).all()
    except (ValueError, LookupError, TypeError, AttributeError):
        raise ValueError("it is not the record of a volume.") from None
    _check_count(len(placement.shifts), series)
    if plan.get("fan"):
        raise ValueError("it is the record of a fan beam.")
    if source.get("reading", 1) == 1:
        raise ValueError("the first release read some files upside down. Align that series again.")
    sizes = series.pixel_size, source.get("pixel_size")
    if not fits or (all(sizes) and not np.isclose(*sizes, rtol=0.02)):  # type: ignore[arg-type]
        raise ValueError("it is for images of another size, or with another size of pixel.")
    _offset(series.angles, angles)
    return placement


def _table(lines: Lines, columns: int) -> np.ndarray:
    """Read all the lines but comments as rows of numbers."""
    rows = []
    for n, line in lines.items():
        if not (words := line.partition("#")[0].split()):
            continue
        numbers = [float(word.replace(",", ".")) for word in words if NUMBER.fullmatch(word)]
        if not len(words) == len(numbers) == columns or not np.isfinite(numbers).all():
            raise ValueError(f"line {n} is not {columns} numbers.")
        rows.append(numbers)
    return np.reshape(rows, (-1, columns))


def _check_count(count: int, series: TiltSeries) -> None:
    if count != len(series.angles):
        raise ValueError(f"it is for {count} images, and the series has {len(series.angles)}.")


def _offset(ours: np.ndarray, theirs: np.ndarray) -> float:
    """Return the one amount by which a file's angles differ from the series'."""
    offset = float(np.median(ours - theirs))
    if abs(ours - theirs - offset).max() > SAME_TILT:
        raise ValueError("its tilt angles are not those of the series.")
    return round(offset, 3)
