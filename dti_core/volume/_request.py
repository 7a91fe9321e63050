"""What the user asked for, checked and shared out between preparing and reconstructing."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .. import _checks
from ..prepare import Options
from ..reconstruction import options_of
from ..reconstruction._learned.network import load
from ..reconstruction._options import checked
from ._record import plain

_GRID = ("size", "margin", "thickness")
# Options of `reconstruct` that belong to one slice, or that a record could not hold.
_SINGLE_SLICES_ONLY = (
    *("start", "support", "sample_weights"),
    *("callback", "operator", "regularisers", "candidates"),
)


@dataclass(frozen=True)
class Request:
    """The method and the options of a volume."""

    given: dict[str, Any]  # all of them, as the record stores them
    method: str
    preparing: Options
    reconstructing: dict[str, Any]  # keywords of `reconstruct`
    thickness: int | None

    def keywords(self, width: int) -> dict[str, Any]:
        """Return the keywords of `reconstruct`, for a detector of this width."""
        if self.thickness is None:
            return self.reconstructing
        columns = self.reconstructing.get("size", width)
        return self.reconstructing | {"size": (self.thickness, columns)}

    def slice_shape(self, width: int) -> tuple[int, int]:
        """Return the rows and columns of a slice, for a detector of this width."""
        return shape_of(self.keywords(width).get("size", width))

    @property
    def uncertainty(self) -> bool:
        """Whether to write a second volume, of each voxel's uncertainty."""
        return bool(self.given.get("uncertainty"))

    @property
    def resolution(self) -> bool:
        """Whether to measure the volume's resolution."""
        return bool(self.given.get("resolution"))

    @property
    def margin(self) -> int:
        """The margin, if one was given as a number."""
        margin = self.reconstructing.get("margin", "auto")
        return 0 if margin == "auto" else margin


def shape_of(size: Any) -> tuple[int, int]:
    """Return (rows, columns) for a size, which is a square's side or that pair."""
    rows, columns = size if np.ndim(size) else (size, size)
    return int(rows), int(columns)


def parse(method: str | None, options: dict[str, Any]) -> Request:
    """Refuse unknown options, and sort the others by the step that they belong to."""
    for name in _SINGLE_SLICES_ONLY:
        if name in options:
            raise ValueError(f"{name} is for single slices, and cannot be given for a volume.")
    if not isinstance(method, str | None):
        raise TypeError(f"method must be a name such as 'tv', not {type(method).__name__}.")
    method = method or "joint"
    given = plain({"method": method, **options})
    known = {*_GRID, *options_of(method)}

    preparing_names = {field.name for field in fields(Options)}
    preparing, reconstructing = {}, {}
    for name, value in options.items():
        if name in preparing_names:
            preparing[name] = value
        elif value is None or name in ("resolution", "like"):
            continue
        elif name in known:
            reconstructing[name] = value
        elif name == "uncertainty":
            if value:
                raise ValueError(f"method {method!r} gives no uncertainty: use learned or auto.")
        elif not (name == "nonnegative" and not value):  # a method without the bound is signed
            raise TypeError(f"method {method!r} has no option {name!r}.")
    _checks.switch("resolution", options.get("resolution"))
    if chosen := options.get("like"):  # the settings of an earlier volume
        reconstructing.pop("strength", None)  # which its parameters hold
        reconstructing |= {name: value for name, value in chosen.items() if value is not None}
    _check_grid(reconstructing)
    # Refuse bad values now, before the images are prepared.
    checked(method, {name: reconstructing[name] for name in reconstructing.keys() - _GRID})
    if "network" in reconstructing:
        load(reconstructing["network"])
    thickness = reconstructing.pop("thickness", None)
    return Request(given, method, Options(**preparing), reconstructing, thickness)


def _check_grid(options: dict[str, Any]) -> None:
    """Check now what fixes the volume's shape, rather than after the images are prepared."""
    if "thickness" in options:
        _checks.count("thickness", options["thickness"])
    if options.get("margin", "auto") != "auto":
        _checks.count("margin", options["margin"], least=0)
    size = options.get("size", 1)
    if np.shape(size) not in ((), (2,)):
        raise ValueError(f"size must be a number or (rows, columns), not {size!r}.")
    for length in size if np.ndim(size) else [size]:
        _checks.count("size", length)
    if np.ndim(size) and "thickness" in options:
        raise ValueError("A size of (rows, columns) includes the thickness: give only one of them.")
