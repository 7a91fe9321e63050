"""Volumes. One slice chooses the settings, and blocks of slices are then solved with them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from ... import _checks
from ..._warnings import DataWarning, collected_warnings, warn
from .._result import Result
from . import blocks, reference
from .slices import Slices

_SLICE_AXIS = {"sinogram": 1, "sample_weights": 1, "support": 0, "start": 0}
_NOT_IN_SETTINGS = {"operator", "regularisers", "candidates", "uncertainty"}


class _InMemory(Slices):
    def __init__(self, stack: ArrayLike, angles: ArrayLike, options: dict[str, Any]) -> None:
        degrees = _checks.angles(angles)
        if (views := np.shape(stack)[0]) != len(degrees):
            raise ValueError(
                f"the stack (angle, slice, detector) has {views} views, "
                f"but {len(degrees)} angles were given"
            )
        data = _checks.array("stack", stack, (None, None, None), nan=True)
        super().__init__(data, degrees)
        self._arrays = {name: np.asarray(options[name]) for name in options.keys() & _SLICE_AXIS}
        self._arrays["sinogram"] = data
        for name, array in self._arrays.items():
            if array.ndim == 3 and (count := array.shape[_SLICE_AXIS[name]]) != self.slices:
                raise ValueError(f"{name} has {count} slices, but the stack has {self.slices}")

    def sinogram(self, i: int) -> np.ndarray:
        return self._arrays["sinogram"][:, i]

    def inputs(self, i: int) -> dict[str, Any]:
        return {
            name: array.take(i, _SLICE_AXIS[name]) if array.ndim == 3 else array
            for name, array in self._arrays.items()
        }


def reconstruct_stack(
    data: ArrayLike,
    angles: ArrayLike,
    method: str,
    options: dict[str, Any],
    progress: bool,
    callback: Callable[[Result], Any] | None,
) -> Result:
    """`reconstruct`, for an array (angle, slice, detector)."""
    options = {name: value for name, value in options.items() if value is not None}
    stack = _InMemory(data, angles, options)
    typical = stack.typical_slice()
    with collected_warnings() as warnings:
        chosen = reference.choose(stack, typical, method, options, progress)
    told: set[str] = set()
    _tell(warnings, told, "")

    settings = chosen.settings | {name: options[name] for name in options.keys() & _NOT_IN_SETTINGS}
    volume = _empty(chosen, stack.slices, typical)
    reasons = set()
    with tqdm(total=stack.slices, unit="slice", disable=not progress, leave=False) as bar:
        for block in blocks.blocks(stack, settings):
            for i, answer in blocks.solve(block, stack.angles, settings).items():
                _insert(answer.posed.result(answer.found, answer.settings, {}), volume, i)
                reasons.add(answer.found.reason)
                if stack.is_telling(i, typical):
                    _tell(answer.warnings, told, f"in slice {i}, ")
                if callback is not None:
                    callback(volume)
            bar.update(len(block.wanted))
    reason = min(reasons - {"settled"}, default="settled")
    return replace(volume, reason=reason, converged=reason == "settled")


def _tell(warnings: list[DataWarning], told: set[str], where: str) -> None:
    """Each kind of warning once, whichever slice raises it."""
    for warning in warnings:
        if warning.code not in told:
            told.add(warning.code)
            warn(warning.code, where + str(warning))


def _empty(chosen: Result, slices: int, typical: int) -> Result:
    """The result of a stack, while all its slices are still 0."""
    image = np.zeros((slices, *chosen.image.shape), chosen.image.dtype)
    views, width = chosen.sinogram.shape
    return replace(
        chosen,
        image=image,
        sinogram=np.zeros((views, slices, width), image.dtype),
        energy=np.zeros(slices),
        converged=False,
        evidence=chosen.evidence | {"reference_slice": typical} if chosen.evidence else {},
        reason="running",
        uncertainty=None if chosen.uncertainty is None else np.zeros_like(image),
    )


def _insert(result: Result, volume: Result, i: int) -> None:
    volume.image[i] = result.image
    volume.energy[i] = result.energy[-1]
    if volume.uncertainty is not None:
        volume.uncertainty[i] = result.uncertainty
    if np.array_equal(result.angles, volume.angles):
        volume.sinogram[:, i] = result.sinogram
    else:  # A slice that lacks whole views may be completed at other angles.
        for j, column in enumerate(result.sinogram.T):
            volume.sinogram[:, i, j] = np.interp(volume.angles, result.angles, column)
