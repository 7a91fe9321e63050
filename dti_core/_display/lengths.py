"""Lengths in a volume, written in the unit that suits them."""

import math

_UNITS = {"mm": 1e6, "µm": 1e3, "nm": 1.0}  # in nanometres


def written(voxels: float, voxel_size: float | None) -> str:
    """A length of so many voxels, each of `voxel_size` nanometres if that is known."""
    if not voxel_size:
        return f"{float(f'{voxels:.3g}'):g} voxel{'' if voxels == 1 else 's'}"
    nanometres = float(f"{voxels * voxel_size:.3g}")
    unit = next((unit for unit, size in _UNITS.items() if nanometres >= size), "nm")
    return f"{nanometres / _UNITS[unit]:g} {unit}"


def round_length(voxels: float, voxel_size: float | None) -> float:
    """The longest length up to this one, in voxels, that is written with a 1, 2 or 5 and zeros."""
    size = voxel_size or 1
    decade = 10 ** math.floor(math.log10(voxels * size))
    return decade * max(digit for digit in (1, 2, 5) if digit * decade <= voxels * size) / size
