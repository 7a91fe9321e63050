"""One sinogram's way to its `Result`: check it, resolve the settings, and solve."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from . import _options, _views, _warning_signs
from ._methods import METHODS
from ._resolve import Evidence, geometry, resolve
from ._result import Later, Result
from ._scan import Scan
from ._settings import Settings
from ._solution import Solution, unwatched
from ._views import Views

Nearby = Mapping[int, Views]  # other slices of the stack, by their offsets


class Slice:
    """It takes the arguments of `reconstruct`, checks them, and warns of doubtful data."""

    def __init__(
        self,
        sinogram: ArrayLike,
        angles: ArrayLike,
        method: str,
        *,
        size: Any = None,
        margin: int | str | None = None,
        center: float | None = None,
        operator: Any = None,
        sample_weights: ArrayLike | None = None,
        **options: Any,
    ) -> None:
        options = _options.checked(method, options)
        _options.check_parts(method, operator, sample_weights)
        self.views = views = _views.checked(sinogram, angles, sample_weights, center)
        grid, scan, options = geometry(views, method, size, margin, operator, options)
        self._method, self.grid, self._scan, self._options = method, grid, scan, options

        self._is_bounded = method != "fbp" and options.get("nonnegative", True)
        self._has_negative_rays = False
        if operator is None:  # Only parallel rays are known to be sums of the image.
            is_expected = grid.is_slab or (grid.margin > 0 and margin not in (None, "auto"))
            _warning_signs.about_angles(views, scan)
            _warning_signs.about_border(views, grid, is_expected)
            self._has_negative_rays = self._is_bounded and _warning_signs.about_sign(scan)

    def solve(
        self,
        nearby: Nearby,
        progress: bool = False,
        callback: Callable[[Result], Any] | None = None,
    ) -> Result:
        """The slices nearby inform the choices and the network. TV joins them only in a block."""

        def watch(found: Solution, total: int) -> None:
            bar.total = total
            bar.update()
            if callback is not None:
                callback(self.result(found, settings, evidence))

        with tqdm(desc=self._method, disable=not progress, leave=False) as bar:
            settings, evidence = self.resolve(nearby)
            found = METHODS[self._method](settings, watch if progress or callback else unwatched)
        self.doubt(found)
        return self.result(found, settings, evidence)

    def resolve(self, nearby: Nearby) -> tuple[Settings, Evidence]:
        scan, measured = self._scan, ~np.isnan(self.views.data).all(axis=1)
        neighbours = {
            offset: replace(_views.gather(views, scan.shape, measured), reach=scan.reach)
            for offset, views in nearby.items()
        }
        return resolve(self._method, self.grid, scan, self._options, neighbours)

    def doubt(self, found: Solution) -> None:
        """Warn if the bound at 0 has spoilt the image."""
        if self._is_bounded and not self._has_negative_rays and "support" not in self._options:
            _warning_signs.about_bound(self._scan, found.image)

    def cropped(self, found: Solution) -> tuple[np.ndarray, np.ndarray | None]:
        """The image and its uncertainty, without the margin and in the data's precision."""
        precision, doubt = self.views.data.dtype, found.uncertainty
        image = self.grid.crop(found.image).astype(precision)
        return image, None if doubt is None else self.grid.crop(doubt).astype(precision)

    def result(self, found: Solution, settings: Settings, evidence: Evidence) -> Result:
        grid, views = self.grid, self.views
        image, uncertainty = self.cropped(found)
        frame = {"method": self._method, **grid.settings, "center": views.center}
        complete = partial(_completed_sinogram, found, self._scan, views)
        sinogram: Any
        energy: Any
        if found.energy is None:  # These two projections take longer than FBP itself.
            sinogram, energy = Later(complete), Later(partial(_misfit, found, self._scan))
        else:
            sinogram, energy = complete(), np.array(found.energy, float)
        return Result(
            image=image,
            sinogram=sinogram,
            angles=self._scan.full.angles.copy(),
            energy=energy,
            converged=found.reason == "settled",
            settings=frame | settings.as_options(),
            evidence=evidence | found.findings if evidence else {},
            reason=found.reason,
            uncertainty=uncertainty,
        )


def _misfit(found: Solution, scan: Scan) -> np.ndarray:
    return np.array([scan.misfit(found.image)])


def _completed_sinogram(found: Solution, scan: Scan, views: Views) -> np.ndarray:
    """All the views, moved back to the user's detector."""
    whole = scan.full.project(found.image) if found.sinogram is None else found.sinogram
    first_bin = (whole.shape[1] - 1) / 2 - views.center
    moved = _views.resample(whole, first_bin, views.width)
    return np.nan_to_num(moved).astype(views.data.dtype)
