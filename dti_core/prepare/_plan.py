"""The plan: every choice as a number, and the steps that apply them to one image."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from .._estimates.gaps import binned, fill_rows
from ..alignment._files import turn_matrix
from ..files import TiltSeries
from ._fan import rebin_fan
from ._moments import whole_views
from ._resample import resample
from ._spikes import hot_pixels
from ._stripes import fixed_pattern

LONGEST_LIST = 6  # indices that a summary spells out


@dataclass(frozen=True)
class Plan:
    """Every choice, resolved to numbers. A volume's record stores these fields.

    A field's default skips its step, which is what a record without that field means.
    """

    rows: list[int]
    columns: list[int]
    log: bool
    bin: int
    horizontal: bool
    background: list[float]  # for each tilt, as are `shifts` and `gains`
    shifts: list[list[float]]
    rotation: float
    gains: list[float]
    slices: list[int | None]
    center: float
    center_source: str

    zero_level: float = 0.0  # the dark level of a series that has no dark field
    invert: bool = False
    reverse: bool = False  # the slices, to keep the handedness that the file's axis implies
    mirrored: bool | None = None  # whether the slices run against the axis, for a writer to undo
    hardening: list[list[float]] = field(default_factory=list)  # [a, c]: add c (p - a)**2 above a
    vacuum: bool = True  # what a shift or a turn brings in from the sides; otherwise NaN
    matrices: list[list[list[float]]] = field(default_factory=list)  # each tilt's own rotation
    misfits: list[float] = field(default_factory=list)  # before and after the search for shifts
    pretilt: float = 0.0  # the tilt at which a slab lies flat, which is taken off the angles
    fan: list[float] | None = None  # the two distances and the axis' column, in binned pixels

    excluded: list[int] = field(default_factory=list)  # tilts
    bad_rows: list[int] = field(default_factory=list)  # of the file, as are the next two
    bad_columns: list[int] = field(default_factory=list)
    bad_pixels: list[list[int]] = field(default_factory=list)  # [row, column]
    spike_limit: float = 0.0  # the height above which a pixel is hot
    spikes: list[list[int]] = field(default_factory=list)  # [tilt, number of hot pixels]
    shadows: list[list[int]] = field(default_factory=list)  # [tilt, start, stop], unbinned
    stripes: list[float] = field(default_factory=list)  # to subtract across the axis, unbinned
    ripple: float = 0.0  # the deviation of the pattern that is then left in single slices
    ramps: list[list[float]] = field(default_factory=list)  # the background's rise over each image
    beam_changed: bool = False  # whether `background` or `gains` correct a beam found to change

    def image(self, series: TiltSeries, k: int) -> np.ndarray:
        """Prepare tilt `k`, as (slice, detector)."""
        image = binned(self.unbinned(series, k), self.bin)
        image -= self.background[k]
        if self.ramps:
            image -= _ramp(image.shape, *self.ramps[k])
        image *= -self.gains[k] if self.invert else self.gains[k]
        return self._placed(image, k)

    def images(self, series: TiltSeries) -> Iterator[np.ndarray]:
        """Prepare every tilt in turn, in single precision."""
        return (self.image(series, k).astype(np.float32) for k in range(len(series.angles)))

    def sinogram(self, views: np.ndarray, angles: np.ndarray) -> np.ndarray:
        """Finish one slice, given as (angle, detector), with the steps that need all its views."""
        if self.ripple:
            whole, _mask = whole_views(views[np.argsort(angles, kind="stable")])
            if len(whole):
                views = views - fixed_pattern(whole, self.ripple)
        views = self.hardened(views)
        if self.fan:
            source, detector, center = self.fan
            views, _same_angles = rebin_fan(views, angles, source, detector, center=center)
        return views.astype(np.float32, copy=False)

    def hardened(self, values: np.ndarray) -> np.ndarray:
        """Correct prepared values for the beam's hardening."""
        return sum((c * np.maximum(values - a, 0) ** 2 for a, c in self.hardening), values)

    def unbinned(self, series: TiltSeries, k: int) -> np.ndarray:
        """Correct and clean tilt `k`, and lay it out as (slice, detector)."""
        image = self.corrected(series, k)
        self._reject(image, k)
        if self.horizontal:
            image = image.T
        lines, span = (
            (self.bad_columns, self.columns) if self.horizontal else (self.bad_rows, self.rows)
        )
        if lines:  # a whole slice has no views of its own left, so it borrows its neighbours'
            lost = np.array(lines) - span[0]
            image[lost] = fill_rows(image.T).T[lost]
        for tilt, start, stop in self.shadows:
            if tilt == k:
                image[:, start:stop] = np.nan
        if self.stripes:
            image -= self.stripes
        return image

    def rejected(self, series: TiltSeries, k: int) -> np.ndarray:
        """Mark the samples of ``image(series, k)`` that are, or were binned from, rejected ones."""
        listed = {tilt for tilt, *_rest in self.spikes + self.shadows}
        if k in self.excluded or not (k in listed or any(self.faults)):
            count, width = self.shape
            return np.full((len(range(count)[slice(*self.slices)]), width), k in self.excluded)
        trusting = replace(self, bad_rows=[], bad_columns=[], bad_pixels=[], spikes=[], shadows=[])
        lost = np.isnan(self.unbinned(series, k)) & ~np.isnan(trusting.unbinned(series, k))
        touched = binned(lost.astype(np.float32), self.bin) > 0
        return self._placed(touched.astype(float), k) > 0.25  # a shift may split it four ways

    def corrected(self, series: TiltSeries, k: int) -> np.ndarray:
        """Return (image - dark) / (flat - dark) for tilt `k`, or its -log. NaN marks no value."""
        with np.errstate(all="ignore"):
            image = series.data[k][self.crop].astype(float) - self._dark(series)
            if (beam := self.beam(series)) is not None:
                image /= np.where(beam > 0, beam, np.nan)
            if series.drift is not None:
                image /= series.drift[k][self.crop]
            if self.log:
                image = -np.log(image)
        image[~np.isfinite(image)] = np.nan
        return image

    def beam(self, series: TiltSeries) -> np.ndarray | None:
        """Return flat - dark, cropped, if the series has a flat."""
        if series.flat is None:
            return None
        return np.asarray(series.flat)[self.crop].astype(float) - self._dark(series)

    def _dark(self, series: TiltSeries) -> np.ndarray | float:
        return self.zero_level if series.dark is None else np.asarray(series.dark)[self.crop]

    def _reject(self, image: np.ndarray, k: int) -> None:
        """Put NaN in place of the bad pixels of a cropped image."""
        if k in self.excluded:
            image[:] = np.nan
            return
        corner = np.array([self.rows[0], self.columns[0]])
        image[np.array(self.bad_rows, int) - corner[0], :] = np.nan
        image[:, np.array(self.bad_columns, int) - corner[1]] = np.nan
        if self.bad_pixels:
            rows, columns = (self.bad_pixels - corner).T
            image[rows, columns] = np.nan
        if any(tilt == k for tilt, _count in self.spikes):
            image[hot_pixels(image, self.spike_limit)] = np.nan

    def _placed(self, image: np.ndarray, k: int) -> np.ndarray:
        """Move a binned image into register, and keep the chosen slices."""
        if self.matrices or self.rotation or any(self.shifts[k]):
            image = resample(image, self.shifts[k], self.matrix(k), self.vacuum)
        if self.reverse:
            image = image[::-1]
        return image[slice(*self.slices)]

    def matrix(self, k: int) -> np.ndarray:
        """Return the matrix that takes (along, across) the axis to tilt `k`'s (slice, detector)."""
        return np.array(self.matrices[k]) if self.matrices else turn_matrix(self.rotation)

    def unmoved(self) -> "Plan":
        """Return the plan that leaves every pixel of the file in its place, and unbinned."""
        still = [[0.0, 0.0]] * len(self.shifts)
        return replace(self, bin=1, shifts=still, rotation=0.0, matrices=[], reverse=False)

    @property
    def is_aligned(self) -> bool:
        """Whether an alignment was sought or given."""
        return bool(self.misfits) or self.center_source == "aligned"

    @property
    def crop(self) -> tuple[slice, slice]:
        """The part of the file's images that is used."""
        return slice(*self.rows), slice(*self.columns)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of slices, before any are chosen, and the detector's width."""
        height = len(range(*self.rows)) // self.bin
        width = len(range(*self.columns)) // self.bin
        return (width, height) if self.horizontal else (height, width)

    @property
    def faults(self) -> tuple[list[int], list[int], list[list[int]]]:
        """The detector's bad rows, columns and single pixels."""
        return self.bad_rows, self.bad_columns, self.bad_pixels

    @property
    def origin(self) -> float:
        """Where the first sample of the binned detector lies, in the pixels of the file."""
        start, _stop = self.rows if self.horizontal else self.columns
        return start + (self.bin - 1) / 2

    @property
    def pixel(self) -> float:
        """The size of a prepared pixel, in the pixels of the file."""
        if not self.fan:
            return self.bin
        source, detector, _center = self.fan
        return self.bin * source / (source + detector)

    def summary(self) -> str:
        """Say what was found, in the pixels of the file, and on a second line what was cleaned."""
        direction = "horizontal, at row" if self.horizontal else "vertical, at column"
        position = self.origin + self.bin * (self.fan[2] if self.fan else self.center)
        slant = f", rotated by {self.rotation:.2f} degrees" if self.rotation else ""
        sentences = [f"Axis: {direction} {position:.2f} ({self.center_source}){slant}."]
        if self.reverse:
            sentences.append("Reversed the slices, as the file's axis points the other way.")
        if np.any(self.shifts):
            largest = self.bin * np.max(np.abs(self.shifts))
            sentences.append(f"Largest shift: {largest:.1f} pixels.")
        if self.misfits:
            sentences.append(self._misfits())
        if self.pretilt:
            sentences.append(f"Pre-tilt: {self.pretilt:g} degrees, taken off the angles.")
        if any(self.background):
            sentences.append(f"Background: {np.median(self.background):.5g}.")
        if self.zero_level:
            sentences.append(f"Took {self.zero_level:g} as no counts.")
        if self.log:
            sentences.append("Took -log.")
        if self.invert:
            sentences.append("Inverted the contrast.")
        if self.hardening:
            sentences.append("Corrected the beam's hardening.")
        if self.fan:
            sentences.append("Rebinned the fan beam.")
        cleaned = "; ".join(self._cleaning())
        return " ".join(sentences) + (f"\nCleaned: {cleaned}." if cleaned else "")

    def _misfits(self) -> str:
        before, after = self.misfits
        if before == after:
            return f"Misfit of withheld views: {before:.1%}. No alignment does better than none."
        return f"Misfit of withheld views: {before:.1%} before aligning, {after:.1%} after."

    def _cleaning(self) -> Iterator[str]:
        if self.excluded:
            yield f"left out {_listed('tilt', self.excluded)}"
        if self.shadows:
            yield f"masked a shadow in {_listed('tilt', [tilt for tilt, *_span in self.shadows])}"
        if self.bad_rows:
            yield f"ignored bad {_listed('row', self.bad_rows)}"
        if self.bad_columns:
            yield f"ignored bad {_listed('column', self.bad_columns)}"
        if self.bad_pixels:
            yield f"ignored {_counted(len(self.bad_pixels), 'bad detector pixel')}"
        if self.spikes:
            yield f"ignored {_counted(sum(count for _tilt, count in self.spikes), 'hot pixel')}"
        if self.stripes or self.ripple:
            yield "evened out the detector's gain, which would leave rings"
        if self.beam_changed:
            yield "corrected a changing beam"
        if self.ramps:
            yield "levelled a sloping background"


def _ramp(shape: tuple[int, ...], along: float, across: float) -> np.ndarray:
    """Return a plane of mean zero, which rises by these amounts from edge to edge."""
    rows, columns = ((np.arange(length) + 0.5) / length - 0.5 for length in shape)
    return along * rows[:, None] + across * columns


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def _listed(noun: str, indices: list[int]) -> str:
    if len(indices) > LONGEST_LIST:
        return _counted(len(indices), noun)
    plural = "s" if len(indices) > 1 else ""
    return f"{noun}{plural} {', '.join(map(str, indices))}"
