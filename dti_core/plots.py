"""Figures, tables and computed prose for notebooks. Needs the ``book`` extra."""

import inspect
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

import matplotlib as mpl
import numpy as np
from IPython.display import Markdown, display
from matplotlib.axes import Axes
from matplotlib.colorizer import Colorizer
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2DBase, ScaledTranslation, blended_transform_factory
from numpy.typing import ArrayLike

from dti_core._display import checks, layout, markup, picture, sections

__all__ = ["panels", "say", "show", "subplots", "table"]

_WIDTH = 8.4  # Inches: the width of the book's text column.
_MOST_COLUMNS = 4  # More panels than this in a row are too small to read.
_BESIDE_GRAPH = 0.1  # Inches: enough blank to cut between two graphs, so that they can wrap.
_BAR_GAP, _BAR_WIDTH = 0.07, 0.1  # Inches: the colour bar, beside the last panel.
_UNMEASURED = "#a9c7e8"  # Pale blue, which no grey scale holds.
_SQUARE_ARC = 180  # Degrees: a sinogram of a half turn is drawn square.
_ARCS_TO_SCALE = (20, 360)  # Degrees. Beyond these a sinogram would be too thin to see.
_MOST_VIEWS = 2000  # Drawn across a sinogram: more than a figure has pixels.
_DPI, _QUALITY = 150, 88  # Sharp on a dense screen, at some tens of kilobytes a figure.

checks.explain_failures()  # Here, because every chapter imports this module first.


def subplots(
    rows: int = 1, columns: int = 1, *, height: float = 3.0, **options: Any
) -> tuple[Figure, Any]:
    """Make a figure as wide as the page, and return it with its axes.

    Parameters
    ----------
    rows, columns : int
        The grid of axes.
    height : float
        The height of each row, in inches. `show` gives a row with pictures in it the height
        at which they fill the page.
    **options
        Passed to `matplotlib.figure.Figure.subplots`.
    """
    engine = layout.PageLayout(hspace=0.07, w_pad=_BESIDE_GRAPH)
    figure = Figure(figsize=(_WIDTH, rows * height), layout=engine)
    picture.Canvas(figure)  # Otherwise each measuring of a label starts a renderer of its own.
    axes = figure.subplots(rows, columns, **options)
    if options.get("sharey"):  # On a phone each graph may stand alone, so it needs its numbers.
        for ax in figure.axes:
            ax.tick_params(labelleft=True)
    return figure, axes


def panels(
    arrays: Mapping[str, ArrayLike],
    *,
    angles: ArrayLike | None = None,
    limits: tuple[float, float] | None = None,
    cmap: str = "gray",
    label: str = "",
    columns: int | None = None,
    axes: Axes | Iterable[Axes] | None = None,
) -> Figure:
    """Draw images, sinograms or volumes side by side on one colour scale.

    Both are drawn in pixels from their centre. A sinogram has its angle along the horizontal
    axis, and is as wide as its arc: a half turn is square. Unmeasured samples (NaN, and gaps
    between the angles) are pale blue.

    A volume, (slice, row, column), takes a row of three panels: the sections through its middle.
    A stack of sinograms, (angle, slice, detector), is shown by its middle slice.

    Parameters
    ----------
    arrays : mapping of str to array
        Each panel's title and values.
    angles : array, optional
        In degrees. If given, the arrays are sinograms, (angle, detector).
    limits : (float, float), optional
        The ends of the colour scale; by default the range of all the arrays.
    cmap, label : str
        The colour map, and the label of the colour bar.
    columns : int, optional
        Panels in each row; by default all of them, up to four.
    axes : Axes or sequence of Axes, optional
        Draw into these, one for each panel, instead of a new figure.

    Returns
    -------
    Figure
        Its ``axes`` are the panels, in order.
    """
    given = [np.asarray(array) for array in arrays.values()]
    if {array.ndim for array in given} not in ({2}, {3}):
        shapes = [array.shape for array in given]
        raise ValueError(f"panels needs all 2-D or all 3-D arrays, got shapes {shapes}")
    are_volumes = given[0].ndim == 3 and angles is None
    titled = [panel for item in zip(arrays, given, strict=True) for panel in _flat(*item, angles)]
    values = [np.asarray(array, dtype=float) for _, array in titled]
    columns = columns or (3 if are_volumes else None)
    targets = _new_axes(len(values), columns) if axes is None else _as_list(axes)
    if len(targets) != len(values):
        raise ValueError(f"got {len(values)} arrays but {len(targets)} axes")

    low, high = _finite_range(values) if limits is None else limits
    colours = mpl.colormaps[cmap].with_extremes(bad=_UNMEASURED)
    scale = Colorizer(colours, mpl.colors.Normalize(low, high))
    for n, (ax, (title, _), array) in enumerate(zip(targets, titled, values, strict=True)):
        if angles is None:
            _draw_image(ax, array, scale)
        else:
            _draw_sinogram(ax, array, np.asarray(angles, dtype=float), scale)
        if are_volumes:
            sections.arrange(ax, n % 3, [range(length) for length in given[n // 3].shape])
        ax.set_title(title, fontsize=10, y=1)  # Given its place, a title is quicker to draw.
        ax.tick_params(labelsize=8)
    _draw_colour_bar(targets[-1], label)
    return cast(Figure, targets[-1].get_figure(root=True))


def show(figure: Figure, caption: str, *, alt: str, number: str | None = None) -> None:
    """Display a figure as a small image on white, with its caption, and close it.

    Panels with the same axes are labelled once. If the figure comes from `panels` or
    `subplots`, its pictures are enlarged to fill it. On a phone, the book wraps the panels.

    Parameters
    ----------
    figure : Figure
        Any Matplotlib figure.
    caption : str
        Markdown, with mathematics between dollar signs.
    alt : str
        What the picture shows, for a reader who cannot see it.
    number : str, optional
        Such as ``"4.1"``, which links can reach as ``#figure-4-1``.
    """
    if not isinstance(figure, Figure):
        raise TypeError(f"expected a Matplotlib figure, got {type(figure).__name__}")
    layout.label_once(figure)
    layout.fill(figure)
    rendered = picture.render(figure, _DPI, _QUALITY)
    display(markup.captioned("Figure", number, caption, markup.image(rendered, figure, alt)))


def table(
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    caption: str,
    *,
    number: str | None = None,
) -> None:
    """Display a table with its caption.

    Parameters
    ----------
    header : sequence of str
        The column headings.
    rows : iterable of sequences
        The entries. Text is Markdown; floats are given to four significant figures.
    caption : str
        Markdown, with mathematics between dollar signs.
    number : str, optional
        Such as ``"4.1"``, which links can reach as ``#table-4-1``.
    """
    lines = []
    for row in (header, ["---"] * len(header), *rows):
        if len(row) != len(header):
            raise ValueError(f"the header has {len(header)} columns but a row has {len(row)}")
        cells = [markup.as_text(value).replace("|", r"\|") for value in row]
        lines.append("| " + " | ".join(cells) + " |")
    display(markup.captioned("Table", number, caption, "\n".join(lines)))


def say(text: str) -> None:
    """Display prose that holds computed numbers.

    Parameters
    ----------
    text : str
        Markdown, with mathematics between dollar signs. Its indentation is removed.
    """
    display(Markdown(inspect.cleandoc(text)))


def _flat(title: str, array: np.ndarray, angles: ArrayLike | None) -> list[tuple[str, np.ndarray]]:
    """The 2-D arrays by which an array is shown, with their titles."""
    middle = [length // 2 for length in array.shape]
    if array.ndim == 2:
        return [(title, array)]
    if angles is not None:
        return [(f"{title}: slice {middle[1]}", array[:, middle[1]])]
    return [
        (f"{title}: {name} {middle[axis]}", sections.upright(array.take(middle[axis], axis), axis))
        for axis, name in enumerate(sections.AXES)
    ]


def _new_axes(count: int, columns: int | None) -> list[Axes]:
    """A new figure's axes, one for each of `count` panels."""
    columns = columns or min(count, _MOST_COLUMNS)
    rows = math.ceil(count / columns)
    figure, _ = subplots(rows, columns, height=min(layout.TALLEST, _WIDTH / columns))
    for spare in figure.axes[count:]:
        spare.remove()
    return figure.axes


def _as_list(axes: Axes | Iterable[Axes]) -> list[Axes]:
    """One axes, or a row or grid of them, in reading order."""
    if isinstance(axes, Axes):
        return [axes]
    return [ax for item in axes for ax in _as_list(item)]


def _finite_range(arrays: list[np.ndarray]) -> tuple[float, float]:
    finite = np.concatenate([array[np.isfinite(array)] for array in arrays])
    return (finite.min(), finite.max()) if finite.size else (0, 1)


def _draw_image(ax: Axes, image: np.ndarray, scale: Colorizer) -> None:
    height, width = image.shape
    extent = (-width / 2, width / 2, -height / 2, height / 2)
    ax.imshow(image, colorizer=scale, extent=extent, aspect="equal")
    ax.set_gid(layout.IMAGE)
    ax.set_xlabel("$x$ (pixels)", fontsize=9, labelpad=1)
    ax.set_ylabel("$y$ (pixels)", fontsize=9, labelpad=1)
    ax.locator_params(nbins=4, steps=[1, 2, 5, 10])


def _draw_sinogram(ax: Axes, sinogram: np.ndarray, angles: np.ndarray, scale: Colorizer) -> None:
    views, first, last = _on_even_angles(sinogram, angles)
    detector = sinogram.shape[1]
    upright = views.T[::-1]  # The angle runs to the right, and s runs up.
    extent = (first, last, -detector / 2, detector / 2)
    ax.imshow(upright, colorizer=scale, extent=extent, aspect="auto")
    arc = float(np.clip(last - first, *_ARCS_TO_SCALE))
    ax.set_box_aspect(_SQUARE_ARC / arc)
    ax.set_gid(layout.SINOGRAM)
    ax.set_xlabel("angle (degrees)", fontsize=9, labelpad=1)
    ax.set_ylabel("$s$ (pixels)", fontsize=9, labelpad=1)
    intervals = 4 if arc > _SQUARE_ARC / 2 else 3  # A narrow panel has room for fewer numbers.
    ax.locator_params(axis="x", nbins=intervals, steps=[1, 1.5, 3, 6, 9, 10])
    ax.locator_params(axis="y", nbins=4, steps=[1, 2, 5, 10])


def _on_even_angles(sinogram: np.ndarray, angles: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Lay views on an even grid of angles, with NaN in the gaps. Return its two edges too."""
    if angles.shape != sinogram.shape[:1]:
        raise ValueError(f"got {angles.size} angles for a sinogram of {len(sinogram)} views")
    arc = np.ptp(angles)
    steps = np.diff(np.unique(angles))
    step = max(np.median(steps), arc / _MOST_VIEWS) if steps.size else 1.0
    grid = angles.min() + step * np.arange(round(arc / step) + 1)

    distances = np.abs(grid[:, None] - angles)
    views = sinogram[distances.argmin(axis=1)]
    in_a_gap = distances.min(axis=1) >= 0.75 * step  # Over half a step: real tilts are uneven.
    views[in_a_gap] = np.nan
    return views, grid[0] - step / 2, grid[-1] + step / 2


def _draw_colour_bar(ax: Axes, label: str) -> None:
    """Put a bar beside a panel: as tall as the panel, and of a fixed width."""
    right_edge = ScaledTranslation(1, 0, cast(Affine2DBase, ax.transAxes))
    inches_from_right_edge = ax.figure.dpi_scale_trans + right_edge
    coordinates = blended_transform_factory(inches_from_right_edge, ax.transAxes)
    place = ax.inset_axes((_BAR_GAP, 0, _BAR_WIDTH, 1), transform=coordinates)
    bar = ax.figure.colorbar(ax.images[-1], cax=place)
    bar.set_label(label, fontsize=9)
    bar.ax.tick_params(labelsize=8)
