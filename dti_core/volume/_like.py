"""Make a volume like an earlier one: with its options, and the weights that it chose."""

from dataclasses import fields
from typing import Any

import numpy as np

from .._warnings import collected_warnings, warn
from ..files import TiltSeries
from ..files.series import PathLike, open_series
from ..prepare import Options
from ..prepare._plan import Plan
from ..reconstruction import options_of, reconstruct
from ..reconstruction._stack.slices import is_blank
from ._record import Record, Source

# What was true of one series only.
_OF_ONE_SERIES = ("exclude_tilts", "center", "alignment")
# The weights were chosen for these, so they are chosen afresh if any is changed.
_BEHIND_THE_WEIGHTS = ("bin", "size", "thickness", "margin", "weight", "strength", "network")
_IN_VOXELS = ("size", "thickness", "margin")
_OTHER_SCALE = 3  # times the record's, or its inverse


def is_same_series(record: Record, series: TiltSeries | PathLike, **frames: Any) -> bool:
    """Say whether these are the images, flat and dark of the record."""
    try:
        with collected_warnings(), open_series(series, **frames, **record.input.opening) as opened:
            return Source.of(opened, None).sha256 == record.input.sha256
    except ValueError:  # They do not suit its angles. Any other fault will be met again.
        return False


def preparation(record: Record, given: dict[str, Any]) -> Plan | None:
    """Return the record's plan for the same images, unless a new one could differ."""
    preparing = {field.name for field in fields(Options)} - {"slices"}
    if given.keys() & preparing or record.preparation.get("mirrored") is None:  # an older record
        return None
    return Plan(**record.preparation)


def carried(
    record: Record, method: str | None, given: dict[str, Any], same_series: bool
) -> tuple[str, dict[str, Any]]:
    """Return the record's method and options, under those that were given now."""
    old = dict(record.request)
    old_method = old.pop("method")
    method = method or old_method
    given = {name: value for name, value in given.items() if value is not None}

    dropped = {"slices", "like"} | (set(options_of(old_method)) - set(options_of(method)))
    if given.keys() & {"align", "alignment", "center"}:  # each of which places the axis
        dropped |= {"align", "alignment", "center"}
    if "alignment" in given:
        dropped.add("rotation")
    if not same_series:
        _drop_own(old, given)
    options = {name: value for name, value in old.items() if name not in dropped}
    if coarser := given.get("bin", 0) and given["bin"] / old.get("bin", 1):
        for name in options.keys() & _IN_VOXELS:
            if options[name] not in (None, "auto"):
                options[name] = np.ceil(np.divide(options[name], coarser)).astype(int).tolist()

    changed = [name for name in given if given[name] != old.get(name, 1 if name == "bin" else None)]
    if method == old_method and not set(changed) & set(_BEHIND_THE_WEIGHTS):
        chosen = record.settings.keys() - {"method", "size", "center", *changed}
        options["like"] = {name: record.settings[name] for name in sorted(chosen)}
    return method, options | given


def _drop_own(old: dict[str, Any], given: dict[str, Any]) -> None:
    own = [name for name in _OF_ONE_SERIES if old.pop(name, None) not in (None, [])]
    if flags := [f"--{name.replace('_', '-')}" for name in own if name not in given]:
        warn(
            "like",
            f"These are not the record's images, so its {' and '.join(flags)} cannot be carried "
            "over. Give any that this series needs.",
        )


def doubt_scale(sinogram: np.ndarray, angles: np.ndarray, record: Record) -> None:
    """Warn if the weights that were carried over were chosen for a signal of another strength."""
    settings = record.settings
    if "scale" not in record.request.get("like", {}) or is_blank(sinogram, angles):
        return
    grid = {key: settings[key] for key in ("size", "margin", "center", "nonnegative")}
    with collected_warnings():
        probe = reconstruct(sinogram, angles, "tv", iterations=1, multiscale=False, **grid)
    ratio = probe.settings["scale"] / settings["scale"]
    if not 1 / _OTHER_SCALE < ratio < _OTHER_SCALE:
        warn(
            "like",
            f"The signal is {ratio:.2g} times that for which the record's weights were chosen, so "
            "they may not suit it. Without --like they are chosen afresh.",
        )
