"""NXtomo, the NeXus layout for tomography: views, flats and darks in one stack, with a key."""

from typing import Any

import numpy as np

from ._hdf5 import dataset, member
from ._stack import Contents, Stack, check_fits
from ._units import degrees, nanometres, square_pixel, text

VIEW, FLAT, DARK, INVALID = 0, 1, 2, 3  # the values of image_key
ALIGNMENT = -1  # in ESRF's image_key_control: a view that is repeated to check for movement
KEYS = {"flat": FLAT, "dark": DARK}
STILL = 0.1  # pixels: a stage's encoder may flicker by less


def nxtomo_entries(file: Any) -> list[Any]:
    """Find the entries and subentries that follow NXtomo."""
    found = []
    for entry in _groups(file):
        inner = [group for group in _groups(entry) if _declares_nxtomo(group)]
        if inner or is_nxtomo(entry):
            found += inner or [entry]
    return list(dict.fromkeys(found))  # an entry may have two names


def is_nxtomo(group: Any) -> bool:
    return group.get("instrument/detector/image_key") is not None or _declares_nxtomo(group)


def _groups(parent: Any) -> list[Any]:
    return [child for child in parent.values() if hasattr(child, "keys")]


def _declares_nxtomo(group: Any) -> bool:
    definition = group.get("definition")
    name = group.attrs.get("definition") if definition is None else definition[()]
    return text(name) == "nxtomo"


def read_nxtomo(entry: Any) -> Contents:
    frames, keys = _keyed_frames(entry)
    is_view, is_flat = keys == VIEW, keys == FLAT
    if not is_view.any():
        raise ValueError("its image_key marks no frame as a projection.")

    def of_views(values: np.ndarray) -> np.ndarray:  # some writers list the views' only
        return values[is_view] if len(values) == len(keys) else values

    angles = _find(entry, "sample", "rotation_angle")
    size = square_pixel(_pixel_side(entry, "x"), _pixel_side(entry, "y"))
    monitor = _numbers(entry.get("control/data"))
    center = _numbers(entry.get("instrument/detector/x_rotation_axis_pixel_position"))
    moves = filter(None, (entry.get(f"sample/{axis}_translation") for axis in "xyz"))
    return Contents(
        frames.select(np.flatnonzero(is_view)),
        None if angles is None else of_views(degrees(angles, angles.attrs.get("units"))),
        size,
        flat=nxtomo_frames(entry, "flat"),
        dark=nxtomo_frames(entry, "dark"),
        top_down=not _is_upside_down(entry),
        stated_center=float(center[0]) if center.size and np.isfinite(center[0]) else None,
        translations=tuple(
            move.name for move in moves if _travels(of_views(_numbers(move)), move, size)
        ),
        flat_times=np.cumsum(is_view)[is_flat] - 0.5,  # the frames are in the order of recording
        monitor=of_views(monitor) if len(monitor) in (len(keys), is_view.sum()) else None,
        flat_monitor=monitor[is_flat] if len(monitor) == len(keys) else None,
    )


def nxtomo_frames(entry: Any, kind: str) -> Stack | None:
    """Open the flats or the darks."""
    frames, keys = _keyed_frames(entry)
    return frames.select(np.flatnonzero(keys == KEYS[kind])) if KEYS[kind] in keys else None


def _keyed_frames(entry: Any) -> tuple[Stack, np.ndarray]:
    data = _find(entry, "instrument/detector", "data")
    keys = _find(entry, "instrument/detector", "image_key")
    if data is None or keys is None:
        absent = "data" if data is None else "image_key"
        raise ValueError(f"its NXtomo entry {entry.name} has no instrument/detector/{absent}.")
    frames = dataset(data)
    keys = _keys(keys, frames)
    if not np.isin(keys, [VIEW, FLAT, DARK, INVALID, ALIGNMENT]).all():
        raise ValueError(f"its image_key holds {np.unique(keys)}, but only 0 to 3 have a meaning.")
    if (control := member(entry, "instrument/detector/image_key_control")) is not None:
        keys[(keys == VIEW) & (_keys(control, frames) == ALIGNMENT)] = ALIGNMENT
    return frames, keys


def _is_upside_down(entry: Any) -> bool:
    """Read the marks that ESRF's nxtomo library leaves. An upright frame has row 0 at the top.

    Older files have a flag. Newer ones have a half turn about the horizontal line across the beam,
    which is y in ESRF's own axes, and x in those of NeXus (McStas) that it uses from layout 2.
    """
    if _numbers(entry.get("instrument/detector/y_flipped")).any():
        return True
    axes = text(entry.attrs.get("NeXus_Coordinate_System"))
    is_older = text(entry.attrs.get("version")).startswith("1.")
    in_esrfs = axes == "esrf" if axes else is_older
    line = np.array([0, 1, 0] if in_esrfs else [1, 0, 0])
    half_turns = 0
    for turn in entry.get("instrument/detector/transformations", {}).values():
        if turn is None or text(turn.attrs.get("transformation_type")) != "rotation":
            continue
        angle = degrees(_numbers(turn), turn.attrs.get("units"))
        about_line = np.array_equal(abs(np.ravel(turn.attrs.get("vector", 0))), line)
        half_turns += about_line and angle.size > 0 and abs(angle[0] % 360 - 180) < 1
    return half_turns % 2 == 1


def _travels(places: np.ndarray, field: Any, pixel_size: float | None) -> bool:
    """Say whether the stage moved visibly; or at all, if a unit is unknown."""
    places = places[np.isfinite(places)]
    travel = np.ptp(places) if places.size else 0.0
    length = nanometres(travel, field.attrs.get("units"))
    return length > STILL * pixel_size if length and pixel_size else travel > 0


def _numbers(field: Any) -> np.ndarray:
    """Return an optional field's numbers, or none if it is absent or holds something else."""
    if not hasattr(field, "dtype") or field.dtype.kind not in "biuf" or field.shape is None:
        return np.zeros(0)
    check_fits(field.shape, np.dtype(float))
    return np.asarray(field[()], float).ravel()


def _find(entry: Any, group: str, name: str) -> Any:
    """Look where the definition puts a field, and then in the group that links to all three."""
    found = member(entry, f"{group}/{name}")
    return member(entry, f"data/{name}") if found is None else found


def _keys(keys: Any, frames: Stack) -> np.ndarray:
    if keys.size != frames.shape[0]:
        raise ValueError(f"it has {frames.shape[0]} frames but {keys.size} values in {keys.name}.")
    check_fits(keys.shape, keys.dtype)
    return np.array(keys[()], float).ravel()


def _pixel_side(entry: Any, axis: str) -> float | None:
    """Prefer the size at the sample, which allows for any magnification."""
    for group in "sample", "instrument/detector":
        size = entry.get(f"{group}/{axis}_pixel_size")
        if size is not None:
            return nanometres(size, size.attrs.get("units", size.attrs.get("unit")))
    return None
