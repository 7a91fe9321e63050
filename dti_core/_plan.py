"""Measure how a series must be prepared, then prepare it, one image at a time."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from . import _align
from ._checks import DataWarning
from .files import TiltSeries

if TYPE_CHECKING:
    from .prepare import Options, Range


@dataclass(frozen=True)
class Plan:
    """Every choice, resolved to numbers. A volume's record stores these fields."""

    rows: list[int]
    columns: list[int]
    log: bool
    bin: int
    horizontal: bool
    background: list[float]
    shifts: list[list[float]]
    rotation: float
    gains: list[float]
    slices: list[int | None]
    center: float
    center_source: str

    def image(self, series: TiltSeries, k: int) -> np.ndarray:
        """Prepare tilt `k`, as (slice, detector)."""
        crop = slice(*self.rows), slice(*self.columns)
        image = series.data[k][crop].astype(float)
        dark = 0 if series.dark is None else np.asarray(series.dark, float)[crop]
        with np.errstate(all="ignore"):
            image -= dark
            if series.flat is not None:
                beam = np.asarray(series.flat, float)[crop] - dark
                image /= np.where(beam > 0, beam, np.nan)
            image = -np.log(image) if self.log else image
            image[~np.isfinite(image)] = np.nan
            if self.bin > 1:
                blocks = image.reshape(len(image) // self.bin, self.bin, -1, self.bin)
                image = np.nansum(blocks, axis=(1, 3)) / np.isfinite(blocks).sum(axis=(1, 3))
        image = ((image.T if self.horizontal else image) - self.background[k]) * self.gains[k]
        if self.rotation or any(self.shifts[k]):
            image = _resample(image, self.shifts[k], self.rotation)
        return image[slice(*self.slices)]

    def images(self, series: TiltSeries) -> Iterator[np.ndarray]:
        return (self.image(series, k).astype(np.float32) for k in range(len(series.angles)))

    def summary(self) -> str:
        """Say what was found, in the pixels of the file."""
        start = (self.rows if self.horizontal else self.columns)[0] + (self.bin - 1) / 2
        text = "Axis: horizontal, at row" if self.horizontal else "Axis: vertical, at column"
        text += f" {start + self.bin * self.center:.2f} ({self.center_source})"
        text += f", rotated by {self.rotation:.2f} degrees." if self.rotation else "."
        if np.any(self.shifts):
            text += f" Largest shift: {self.bin * np.max(np.abs(self.shifts)):.1f} pixels."
        if any(self.background):
            text += f" Background: {np.median(self.background):.5g}."
        return text + (" Took -log." if self.log else "")


def _resample(image: np.ndarray, shift: list[float], rotation: float) -> np.ndarray:
    """Undo a shift and a rotation. Vacuum enters from the sides, and NaN from the axis' ends."""
    cos, sin = np.cos(np.radians(rotation)), np.sin(np.radians(rotation))
    middle = (np.array(image.shape) - 1) / 2
    z, s = np.indices(image.shape) - middle[:, None, None]
    z, s = cos * z - sin * s + middle[0] + shift[0], sin * z + cos * s + middle[1] + shift[1]
    smooth = np.nan_to_num(_align.fill(_align.fill(image).T).T)
    moved = ndimage.map_coordinates(smooth, [z, s], order=3, mode="nearest")
    moved[ndimage.map_coordinates(np.isnan(image), [z, s], order=0, mode="nearest")] = np.nan
    if np.isfinite(image).any():
        moved[abs(s - middle[1]) > middle[1] + 0.5] = 0
    moved[abs(z - middle[0]) > middle[0] + 0.5] = np.nan
    return moved


def outline(series: TiltSeries, options: "Options") -> Plan:
    """Plan the steps that fix the images' shape, reading at most 16 of them."""
    n, *shape = series.data.shape
    crops = []
    for name, length in zip(("rows", "columns"), shape, strict=True):
        kept = range(length)[slice(*getattr(options, name))]
        if len(kept) < options.bin:
            raise ValueError(f"Cropping and binning leave none of the {length} {name}.")
        crops.append([kept.start, kept.stop - len(kept) % options.bin])
    log = series.flat is not None if options.log is None else options.log
    plan = Plan(
        rows=crops[0],
        columns=crops[1],
        log=bool(log),
        bin=int(options.bin),
        horizontal=False,
        background=[0.0] * n,
        shifts=[[0.0, 0.0]] * n,
        rotation=0.0,
        gains=[1.0] * n,
        slices=[None, None],
        center=0.0,
        center_source="",
    )
    if options.tilt_axis != "auto":
        return replace(plan, horizontal=options.tilt_axis == "horizontal")
    sums = []
    for k in np.sort(np.argsort(series.angles)[:: -(-n // 16)]):
        image = _align.fill(_align.fill(plan.image(series, k)).T).T
        image -= _align.median(np.concatenate([*image[[0, -1]], *image.T[[0, -1]]]))
        if np.ptp(image) > 0:
            sums.append((image.sum(axis=1), image.sum(axis=0)))
    if not sums:
        return plan
    # Each slice keeps its mass, so the steadier of the two profiles runs along the axis.
    rows, columns = (_align.unsteadiness(np.array(p)) for p in zip(*sums, strict=True))
    horizontal = rows > max(4 * columns, 1e-4)
    if not horizontal and rows > max(columns / 2, 1e-5):
        _warn("The data do not show the tilt axis' direction: assuming vertical (--tilt-axis).")
    return replace(plan, horizontal=horizontal)


def extent(plan: Plan, slices: "Range") -> tuple[range, int]:
    """Return the slices that are kept, and the detector's width."""
    along, across = (plan.columns, plan.rows) if plan.horizontal else (plan.rows, plan.columns)
    count = (along[1] - along[0]) // plan.bin
    if not (kept := range(count)[slice(*slices)]):
        raise ValueError(f"slices {slices[0]}:{slices[1]} selects none of the {count} slices.")
    return kept, (across[1] - across[0]) // plan.bin


def _sums(
    series: TiltSeries, plan: Plan, masked: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each (tilt, slice)'s mass and first moment, and the mean of all the sinograms."""
    sums = []
    for k in range(len(series.angles)):
        image = plan.image(series, k)
        missing = np.isnan(image).mean(axis=1)
        image[missing > np.median(missing) + 0.1] = np.nan  # cut by the frame, once rotated
        image = _align.fill(image)
        specimen = _align.without_vacuum(image) if masked else image
        s = np.arange(image.shape[1]) - (image.shape[1] - 1) / 2
        seen = max(np.isfinite(image[:, 0]).sum(), 1)
        sums.append((specimen.sum(axis=1), specimen @ s, np.nansum(image, axis=0) / seen))
    mass, moment, sinogram = map(np.array, zip(*sums, strict=True))
    return mass, moment, sinogram


def _aligned(series: TiltSeries, plan: Plan, find_rotation: bool) -> Plan:
    """Find the shifts, and the rotation by the chord method."""

    def centred(plan: Plan, turn: float) -> tuple[Plan, np.ndarray, np.ndarray]:
        plan = replace(plan, rotation=round(plan.rotation + turn, 4))
        mass, moment, sinogram = _sums(series, plan, masked=True)
        shifts, lean = _align.drift(mass, moment, series.angles)
        cos, sin = np.cos(np.radians(plan.rotation)), np.sin(np.radians(plan.rotation))
        shifts = plan.shifts + shifts @ [[cos, sin], [-sin, cos]]
        return replace(plan, shifts=shifts.round(4).tolist()), lean, sinogram

    plan, lean, sinogram = centred(plan, 0)
    if not _align.isolated(sinogram):
        _warn("The specimen seems to reach the images' sides, so the alignment may be wrong.")
    if find_rotation:
        rate = (centred(plan, 6)[1] - centred(plan, -6)[1]) / 12
        turn, error = _align.turn(lean, rate)
        for _step in range(
            6 if 4 * error < abs(turn) < 20 and error < 0.3 else 0
        ):  # if it is clear
            plan, lean, _ = centred(plan, turn)
            if abs(turn := _align.turn(lean, rate)[0]) < 0.03:
                break
    return plan


def measure(series: TiltSeries, options: "Options", plan: Plan) -> Plan:
    """Complete an outline with all that `options` leave open, holding one image at a time."""
    n = len(series.angles)
    kept, width = extent(plan, options.slices)
    level = options.background
    if level == "auto" or (level is None and (options.align or (plan.log and series.flat is None))):
        levels = [_align.median(_align.border(plan.image(series, k))) for k in range(n)]
        plan = replace(plan, background=levels)
    elif level is not None:
        plan = replace(plan, background=[float(level)] * n)
    plan = replace(plan, rotation=float(options.rotation or 0))

    if options.align:
        plan = _aligned(series, plan, find_rotation=options.rotation is None)

    if options.equalise or not options.align:
        mass, _, sinogram = _sums(series, plan)
    if options.equalise:
        measured = np.isfinite(mass)
        sums = np.nansum(mass[:, measured[measured.any(axis=1)].all(axis=0)], axis=1)
        if sums.min() < 0 or not sums.any():
            raise ValueError("Cannot equalise sums that are not positive: subtract the background.")
        gains = np.divide(sums[sums > 0].mean(), sums, out=np.ones(n), where=sums > 0)
        plan = replace(plan, gains=gains.tolist())

    start = (plan.rows if plan.horizontal else plan.columns)[0] + (plan.bin - 1) / 2
    found, jitter = (
        ((width - 1) / 2, 0) if options.align else _align.center(sinogram, series.angles)
    )
    if jitter > max(1, width / 200):
        _warn(f"The images jitter by {jitter:.1f} pixels across the axis: try align (--align).")
    if options.center is not None:
        center, source = (options.center - start) / plan.bin, "given"
    elif found is not None:
        center, source = round(found, 3), "aligned" if options.align else "found"
    else:
        middle = (series.data.shape[1 if plan.horizontal else 2] - 1) / 2
        center, source = (middle - start) / plan.bin, "assumed"
    if not 0 <= center <= width - 1:
        raise ValueError(f"The axis, at {start + center * plan.bin:g}, is outside the images.")
    return replace(plan, center=float(center), center_source=source, slices=[kept.start, kept.stop])


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
