"""Data Exchange, the HDF5 layout of many synchrotrons."""

import re
from typing import Any

import numpy as np

from ._hdf5 import dataset, member, moved_first
from ._stack import Contents, Stack, in_memory
from ._units import degrees, nanometres, scalar, square_pixel, text

DETECTOR = "measurement/instrument/detector"
FRAMES = {"flat": "data_white", "dark": "data_dark"}


def read_exchange(group: Any) -> Contents:
    """Read a group such as /exchange."""
    data = member(group, "data")
    flat, dark = (exchange_frames(group, kind) for kind in ("flat", "dark"))
    angles = _angles(group, "theta")
    size = square_pixel(_pixel_side(group.file, "x"), _pixel_side(group.file, "y"))
    shifts = [group[name] for name in ("data_shift_x", "data_shift_y") if name in group]
    return Contents(
        labelled(data),
        angles,
        size,
        flat,
        dark,
        no_angles=f"Its {group.name}/theta is absent, or a link to a missing file.",
        translations=tuple(shift.name for shift in shifts if shift.size and np.ptp(shift) > 0),
        flat_times=_flat_times(flat, _angles(group, "theta_white"), angles),
    )


def labelled(data: Any) -> Stack:
    """Open a dataset, in the order of its attribute `axes` if it has one."""
    return dataset(data, _order(data))


def _angles(group: Any, name: str) -> np.ndarray | None:
    theta = group.get(name)
    return None if theta is None else degrees(theta, theta.attrs.get("units"))


def _flat_times(
    flat: Stack | None, flat_angles: np.ndarray | None, angles: np.ndarray | None
) -> np.ndarray | None:
    """The stage's angle tells when a flat was taken, if the stage turned one way."""
    if flat is None or flat_angles is None or angles is None or len(angles) < 2:
        return None
    sense = np.sign(angles[-1] - angles[0])
    one_each = len(flat.shape) == 3 and len(flat_angles) == flat.shape[0]
    if not (one_each and np.isfinite(flat_angles).all() and (sense * np.diff(angles) > 0).all()):
        return None
    return np.interp(sense * flat_angles, sense * angles, np.arange(len(angles))).round()


def _order(data: Any) -> list[int] | None:
    """Read an attribute such as "y:theta:x", and return the axes as (theta, y, x)."""
    names = re.findall(r"\w+", text(data.attrs.get("axes")))
    if not names:
        return None
    spatial = [names.index(name) for name in ("y", "x") if name in names]
    others = [axis for axis in range(len(names)) if axis not in spatial]
    angular = [axis for axis, name in enumerate(names) if re.search("theta|angle", name)]
    if len(names) == data.ndim and len(others) <= 1:
        return others + spatial
    if len(angular) == 1 and angular[0] < data.ndim:
        return moved_first(angular[0], data.ndim)
    if data.ndim == 2 and angular:  # one frame, labelled as if there were several
        return None
    raise ValueError(
        f"the axes of its {data.name} are {':'.join(names)!r}, "
        "which is no order of 'theta', 'y' and 'x'."
    )


def exchange_frames(group: Any, kind: str) -> Stack | None:
    """Open the flats or darks. A scan that took none holds a blank frame, and a level."""
    frames, data = member(group, FRAMES[kind]), group.get("data")
    if frames is None or frames.size == 0:
        return None
    order = _order(frames)
    if order is None and data is not None and frames.ndim == data.ndim:
        like_the_images = dataset(frames, _order(data))
        if like_the_images.shape[1:] == labelled(data).shape[1:]:
            order = _order(data)
    stack = dataset(frames, order)
    level = group.file.get(f"process/acquisition/{kind}_fields/{kind}_field_value")
    if level is None or any(stack[k].any() for k in range(stack.shape[0])):
        return stack
    return in_memory(np.broadcast_to(scalar(level), stack.shape))


def _pixel_side(file: Any, axis: str) -> float | None:
    size = file.get(f"{DETECTOR}/actual_pixel_size_{axis}")
    if size is None:
        return None
    # The standard's default unit is the metre, but beamlines also write bare micrometres.
    default = "m" if scalar(size) < 1e-3 else ""
    return nanometres(size, size.attrs.get("units", default))
