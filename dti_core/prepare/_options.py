"""What the user may ask of the preparation."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

import numpy as np

from .. import _checks

Range = tuple[int | None, int | None]


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to prepare a series. The steps run in this order.

    Attributes
    ----------
    exclude_tilts : sequence of int
        Mark these images as not measured. They are counted from 0, in the order of the series.
    exclude_rows, exclude_columns : sequence of int
        Mark these lines of every image as not measured. They are counted from 0, before cropping.
    rows, columns : (start, stop)
        Crop each image, as a Python slice would.
    log : bool, optional
        Take -log of the transmission. By default only if the series has a flat field.
    clean : bool
        Find hot and stuck pixels, uneven gain, dark or shadowed tilts and a beam that fades or
        slopes, and correct them or mark them as not measured.
    bin : int
        Average blocks of `bin` x `bin` pixels.
    tilt_axis : {"auto", "vertical", "horizontal"}
        The axis' direction in the images. "auto" is vertical unless the data say otherwise.
    background : float or "auto", optional
        The level to subtract; "auto" is the median of each image's border. By default "auto"
        with `log` and no flat field, with `invert` and a bright border, or with an alignment and
        vacuum on both sides; and otherwise nothing.
    invert : bool
        Change the sign, for a specimen that is darker than its background.
    align : bool
        Shift the images into register, if that predicts withheld views better. This needs neither
        markers nor vacuum.
    alignment : path-like, optional
        Apply the alignment in this file instead: IMOD's .xf, AreTomo's .aln or a volume's record.
    pretilt : float or "auto", optional
        The tilt at which a slab lies flat, in degrees. It is taken off the angles. By default that
        of the `alignment`, and otherwise zero.
    rotation : float, optional
        The axis' angle from `tilt_axis`, in degrees; positive if it runs from top left to
        bottom right. By default found by `align`, and otherwise zero.
    equalise : bool
        Scale the images to equal sums.
    center : float, optional
        The axis' column (or row, if it is horizontal) in the uncropped, unbinned images.
        By default found from the data, or else the middle of the uncropped images.
    slices : (start, stop)
        Keep only these of the prepared slices.
    hardening : float or "auto", optional
        Undo beam hardening: turn each line integral p into ``p + hardening * p**2``. "auto" finds
        the curve from the specimen, which must be a disc of one material, with any holes.
    source_distance, detector_distance : float, optional
        Rebin a fan beam to parallel rays. These are the distances from the axis to the source and
        to the flat detector, in unbinned detector pixels.
    """

    rows: Range = (None, None)
    columns: Range = (None, None)
    log: bool | None = None
    bin: int = 1
    tilt_axis: str = "auto"
    background: float | str | None = None
    align: bool = False
    rotation: float | None = None
    equalise: bool = False
    center: float | None = None
    slices: Range = (None, None)
    exclude_tilts: Sequence[int] = ()
    clean: bool = True
    invert: bool = False
    source_distance: float | None = None
    detector_distance: float | None = None
    exclude_rows: Sequence[int] = ()
    exclude_columns: Sequence[int] = ()
    hardening: float | str | None = None
    alignment: str | PathLike[str] | None = None
    pretilt: float | str | None = None

    def __post_init__(self) -> None:
        _checks.choice("tilt_axis", self.tilt_axis, ("auto", "vertical", "horizontal"))
        _checks.count("bin", self.bin)
        for name in "rows", "columns", "slices":
            span = getattr(self, name)
            if np.shape(span) != (2,):
                raise ValueError(f"{name} must be a pair (start, stop), not {span!r}.")
        if self.hardening not in (None, "auto"):
            _checks.number("hardening", self.hardening)
        for name in "background", "pretilt":
            if getattr(self, name) not in (None, "auto"):
                _checks.number(name, getattr(self, name), signed=True)
        for name in "rotation", "center":
            if getattr(self, name) is not None:
                _checks.number(name, getattr(self, name), signed=True)
        if self.align and self.center is not None:
            raise ValueError("align moves the axis to the middle, so it cannot take a center.")
        if self.alignment is not None:
            self._check_alignment()
        for name in "exclude_tilts", "exclude_rows", "exclude_columns":
            if np.ndim(indices := getattr(self, name)) != 1:
                raise TypeError(f"{name} must be a list of indices, not {indices!r}.")
            for index in indices:
                _checks.count(f"each of {name}", index, least=0)
        if self.source_distance is not None or self.detector_distance is not None:
            self._check_fan()

    def _check_alignment(self) -> None:
        if not isinstance(self.alignment, str | PathLike):
            raise TypeError(f"alignment must be the name of a file, not {self.alignment!r}.")
        if self.align or self.rotation is not None or self.center is not None:
            raise ValueError(
                "An alignment fixes the axis, so it takes no align, rotation or center."
            )

    def _check_fan(self) -> None:
        if self.source_distance is None or self.detector_distance is None:
            raise ValueError("A fan beam needs both source_distance and detector_distance.")
        _checks.number("source_distance", self.source_distance, positive=True)
        _checks.number("detector_distance", self.detector_distance)
        if self.align or self.alignment or self.equalise:
            raise ValueError("align and equalise hold for parallel rays only, not for a fan beam.")
