"""Look through a volume, and compare it with the tilts that it was made from."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from dti_core import _checks, plots
from dti_core._display import sections
from dti_core.files import TiltSeries
from dti_core.volume._browse import Tilts, Voxels

from ._slider import is_static, slider

_CLIPPED = 0.001  # of the voxels, at each end of the grey scale
_CONTRAST = {"black (%)": range(-50, 100, 5), "white (%)": range(5, 205, 5)}
# A static page holds a frame for every combination, so it gets only a few values of each control.
_STATIC_PLACES = {"slice": 3, "row": 3, "column": 3, "image": 7}
_MISFIT_RANGE = 0.2  # of the images' grey scale, on each side of 0
_TALLEST = 2  # times its width. The image of a few slices is widened to this.


def volume(
    array_or_path: Any,
    *,
    voxel_size: float | None = None,
    limits: tuple[float, float] | None = None,
    region: Sequence[slice] = (),
    uncertainty: Any = None,
    series: Any = None,
    angles: ArrayLike | None = None,
    center: float | None = None,
    caption: str = "Three sections of the volume.",
    number: str | None = None,
) -> None:
    """Look through a volume: three linked sections, with a scale bar and controls for the contrast.

    The volume is read a slice at a time, so it may be larger than memory. Every slice can be
    shown. The other two sections come from a copy that is thinned to 320 voxels a side, so give a
    `region` to see more detail in them. A static page has only a few positions, at one contrast.

    Parameters
    ----------
    array_or_path : array or path-like, (slice, row, column)
        Any array that can be indexed by slice, such as a memory map or an HDF5 dataset. Or a file
        in any of the formats of `dti_core.read_tilt_series`.
    voxel_size : float, optional
        In nanometres. By default the file's; without one, the scale bar is in voxels.
    limits : (float, float), optional
        The values drawn black and white, which the controls call 0% and 100%. By default all
        but the darkest and brightest thousandth of the voxels lie between them.
    region : tuple of slices, optional
        The part to show, such as ``np.s_[100:200, :, 300:600]``.
    uncertainty : array or path-like, optional
        A second volume, to which a menu switches. By default the file that
        ``dti reconstruct --uncertainty`` wrote beside the first.
    series : path-like, TiltSeries or array, optional
        Adds a figure that sets each measured tilt beside the volume's re-projection. A file or a
        `TiltSeries` is prepared as the record beside the volume says. An array is a stack
        (angle, slice, detector) as `dti_core.reconstruct` takes it.
    angles, center : optional
        Of that stack, as for `dti_core.reconstruct`.
    caption, number : str, optional
        Of the sections, as for `dti_core.plots.show`.
    """
    voxels = Voxels(array_or_path, region)
    if voxel_size is not None:
        voxel_size = _checks.number("voxel_size", voxel_size, positive=True)
    low, high = (
        _usual_range(voxels.thinned) if limits is None else _checks.array("limits", limits, (2,))
    )
    if low >= high:
        raise ValueError(f"limits must be (black, white) with black the lower, not {limits}")
    layers = {"volume": (voxels, (low, high))}
    if (doubt := voxels.uncertainty() if uncertainty is None else uncertainty) is not None:
        spread = Voxels(doubt, region)
        if spread.shape != voxels.shape:
            raise ValueError(f"The uncertainty is {spread.shape}, but the volume {voxels.shape}.")
        layers["uncertainty"] = spread, (0, _usual_range(spread.thinned)[1])

    tilts = None
    if isinstance(series, TiltSeries | str | os.PathLike):
        if angles is not None or center is not None:
            raise ValueError("The volume's record has the angles and the axis: give neither.")
        tilts = Tilts.of_series(voxels, series)
    elif series is not None:
        tilts = Tilts.of_stack(voxels, series, angles, center)

    _show_sections(layers, voxel_size or voxels.voxel_size, caption, number)
    if tilts is not None:
        _show_tilts(tilts, voxels.indices[0])


def _show_sections(
    layers: dict[str, tuple[Voxels, tuple[float, float]]],
    voxel_size: float | None,
    caption: str,
    number: str | None,
) -> None:
    def draw(layer: str, i: int, row: int, column: int, black: int = 0, white: int = 100) -> Figure:
        voxels, (low, high) = layers[layer]
        at = i, row, column
        cuts = {
            f"{sections.AXES[axis]} {at[axis]}": sections.upright(section, axis)
            for axis, section in enumerate(voxels.sections(at))
        }
        white = max(white, black + 1)
        limits = low + (high - low) * black / 100, low + (high - low) * white / 100
        is_volume = layer == "volume"
        colours, label = ("gray", "") if is_volume else ("magma", "standard deviation")
        figure = plots.panels(cuts, limits=limits, cmap=colours, label=label)
        for axis, ax in enumerate(figure.axes):
            sections.arrange(ax, axis, voxels.indices)
        sections.link(figure.axes, at)
        sections.add_scale_bar(figure.axes[0], len(voxels.indices[2]), voxel_size)
        return figure

    voxels, _ = layers["volume"]
    places = zip(sections.AXES, [voxels.indices[0], *voxels.kept[1:]], strict=True)
    controls: dict[str, Sequence[Any]] = {name: _offered(name, span) for name, span in places}
    start = {name: values[len(values) // 2] for name, values in controls.items()}
    controls = {"show": list(layers), **controls}
    if not is_static():
        controls |= _CONTRAST
        start |= {"black (%)": 0, "white (%)": 100}
    caption += " Each line marks the section whose frame has its colour."
    alt = "Three sections of a volume, at right angles to each other."
    _show(draw, controls, start, caption, alt=alt, number=number)


def _show_tilts(tilts: Tilts, slices: range) -> None:
    low, high = _usual_range(tilts.measured)
    reach = _MISFIT_RANGE * (high - low)
    sides, ends = (slices.start - 0.5, slices.stop - 0.5), (tilts.width - 0.5, -0.5)
    aspect = min(1, _TALLEST * len(slices) / tilts.width)

    def draw(k: int) -> Figure:
        measured, predicted = tilts.measured[k].T, tilts.predicted[k].T
        figure, axes = plots.subplots(1, 3)
        pair = {f"at {tilts.angles[k]:.4g}°": measured, "re-projected": predicted}
        plots.panels(pair, limits=(low, high), axes=axes[:2])
        misfit = {"difference": predicted - measured}
        plots.panels(misfit, limits=(-reach, reach), cmap="RdBu_r", axes=axes[2])
        for ax in axes:
            ax.images[0].set_extent((*sides, *ends))
            ax.set(xlabel="slice", ylabel="detector", xlim=sides, ylim=ends, aspect=aspect)
            ax.locator_params(integer=True, nbins=4, min_n_ticks=1)
        return figure

    offered = _offered("image", np.argsort(tilts.angles, kind="stable").tolist())
    caption = """Each measured image beside the volume's re-projection. Their difference should
        look like noise, unless the rays met matter that lies outside the volume."""
    alt = "A measured image, the same view of the volume, and their difference."
    _show(draw, {"image": offered}, {"image": offered[len(offered) // 2]}, caption, alt=alt)


def _offered(control: str, values: Sequence[Any]) -> Sequence[Any]:
    """All of a control's values, or for a static page a few that are evenly spread."""
    count = _STATIC_PLACES[control]
    if not is_static() or len(values) <= count:
        return values
    return [values[len(values) * (n + 1) // (count + 1)] for n in range(count)]


def _show(
    draw: Callable[..., Figure],
    controls: dict[str, Sequence[Any]],
    start: dict[str, Any],
    caption: str,
    **text: Any,
) -> None:
    """A `slider` that leaves out the controls which have only one value."""
    free = {name: values for name, values in controls.items() if len(values) > 1}

    def draw_free(*values: Any) -> Figure:
        chosen = dict(zip(free, values, strict=True))
        return draw(*(chosen.get(name, only[0]) for name, only in controls.items()))

    if free:
        opening = {name: value for name, value in start.items() if name in free}
        slider(draw_free, free, caption, start=opening, **text)
    else:
        plots.show(draw_free(), caption, **text)


def _usual_range(values: np.ndarray) -> tuple[float, float]:
    """The range of all but the extreme values. If those are all alike, the range of all."""
    finite = values[np.isfinite(values)]
    for clipped in (_CLIPPED, 0) if finite.size else ():
        low, high = np.quantile(finite, [clipped, 1 - clipped])
        if low < high:
            return float(low), float(high)
    level = float(finite[0]) if finite.size else 0.0
    return level, level + max(abs(level), 1)
