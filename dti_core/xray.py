"""The parallel-beam X-ray transform."""

import operator
from collections.abc import Hashable
from functools import cached_property, partial, reduce
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._kernels import xray
from ._kernels.threads import SAMPLES_WORTH_SHARING, Loop, share_loops
from ._solvers.linear import once

if TYPE_CHECKING:
    from scipy.sparse import csr_array

__all__ = ["XRayTransform"]


class XRayTransform:
    """Line integrals of an image along ``x cos t + y sin t = s``, in pixel units.

    x points right and y up (row 0 is on top), from the centre of the image. A ray takes the
    linear interpolant of every row or column that it crosses (Joseph's method). No matrix is
    stored. float32 input gives float32 output, and anything else float64.

    Parameters
    ----------
    shape : (rows, columns)
    angles : array_like
        The angles t in degrees, in any order and range.
    n_detectors : int, optional
        The number of unit bins. By default they cover the image's diagonal.
    center : float, optional
        The detector index of the axis, s = 0. By default ``(n_detectors - 1) / 2``.

    Examples
    --------
    >>> R = XRayTransform((2, 2), [0, 90], 2)
    >>> R.forward([[1, 2], [3, 4]])
    array([[4., 6.],
           [7., 3.]])
    """

    def __init__(
        self,
        shape: tuple[int, int],
        angles: ArrayLike,
        n_detectors: int | None = None,
        center: float | None = None,
    ) -> None:
        self.shape = _checks.pair("shape", shape)
        self.angles = _checks.angles(angles)
        self.angles.flags.writeable = False
        if n_detectors is None:
            n_detectors = int(np.hypot(*self.shape) / 2) * 2 + 5
        self.n_detectors = _checks.count("n_detectors", n_detectors)
        if center is None:
            center = (self.n_detectors - 1) / 2
        self.center = _checks.number("center", center, signed=True)
        self.sinogram_shape = (len(self.angles), self.n_detectors)
        self._large = self.shape[0] * self.shape[1] * len(self.angles) > SAMPLES_WORTH_SHARING
        self._known_plans: dict[np.dtype, list[xray.Plan]] = {}

    def forward(self, image: ArrayLike) -> np.ndarray:
        """The sinogram (angle, detector) of an image.

        A volume (slice, row, column) gives a stack (angle, slice, detector).
        """
        if np.ndim(image) == 3:
            volume = _checks.array("volume", image, (None, *self.shape))
            return np.stack([self.forward(layer) for layer in volume], axis=1)
        image = _checks.array("image", image, self.shape)
        sinogram = np.empty(self.sinogram_shape, image.dtype)
        loops = [
            Loop(partial(xray.forward, image, plan, sinogram), len(plan.views), len(plan.views))
            for plan in self._plans(image.dtype)
        ]
        share_loops(loops, self._large)
        return sinogram

    def adjoint(self, sinogram: ArrayLike) -> np.ndarray:
        """The back-projection of a sinogram or a stack: the exact transpose of `forward`."""
        if np.ndim(sinogram) == 3:
            stack = _checks.array("stack", sinogram, (len(self.angles), None, self.n_detectors))
            return np.stack([self.adjoint(views) for views in stack.swapaxes(0, 1)])
        views = _checks.array("sinogram", sinogram, self.sinogram_shape)
        plans = self._plans(views.dtype)
        images = [np.empty(self.shape, views.dtype) for _ in plans]
        loops = [
            Loop(partial(xray.adjoint, views, plan, image), plan.tiles, len(plan.views))
            for plan, image in zip(plans, images, strict=True)
        ]
        share_loops(loops, self._large)
        return reduce(operator.iadd, images)

    def matrix(self) -> "csr_array":
        """The sparse matrix that takes ``image.ravel()`` to ``sinogram.ravel()``.

        It has about ``2 * pixels * angles`` entries, so it suits small problems.
        """
        from scipy import sparse

        from .paper.xray import view_matrix

        s = np.arange(self.n_detectors) - self.center
        return sparse.vstack([view_matrix(self.shape, t, s) for t in self.angles], format="csr")

    @cached_property
    def scale(self) -> float:
        """The paper's bound on the norm, sqrt(largest row sum x largest column sum)."""

        def bound() -> float:
            rows = self.forward(np.ones(self.shape, np.float32))
            columns = self.adjoint(np.ones(self.sinogram_shape, np.float32))
            return float(np.sqrt(rows.max() * columns.max()))

        return once(self.cache_key, bound)

    @property
    def cache_key(self) -> Hashable | None:
        """A key that equal transforms share. A subclass may do anything, so it has None."""
        if type(self) is not XRayTransform:
            return None
        return self.shape, self.angles.tobytes(), self.n_detectors, self.center

    def _plans(self, dtype: np.dtype) -> list[xray.Plan]:
        """One for the views whose rays cross the rows, and one for those that cross the columns."""
        if dtype not in self._known_plans:
            s = np.arange(self.n_detectors) - self.center
            rays = [xray.crossings(self.shape, angle, s) for angle in self.angles]
            axes = np.array([view.axis for view in rays])
            groups = [np.flatnonzero(axes == axis) for axis in np.unique(axes)]
            self._known_plans[dtype] = [
                xray.plan(self.shape, views, [rays[view] for view in views], dtype)
                for views in groups
            ]
        return self._known_plans[dtype]
