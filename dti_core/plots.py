"""Figures, tables and computed prose for notebooks. Needs the ``book`` extra."""

import base64
import html
import inspect
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from IPython.display import Markdown, display
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from numpy.typing import ArrayLike

__all__ = ["panels", "say", "show", "subplots", "table"]

_WIDTH = 8.4  # Inches: the width of the book's text column.
_UNMEASURED = "#a9c7e8"


def subplots(
    rows: int = 1, columns: int = 1, *, height: float = 3.0, **options: Any
) -> tuple[Figure, Any]:
    """Make a figure as wide as the page, and return it with its axes.

    Parameters
    ----------
    rows, columns : int
        The grid of axes.
    height : float
        The height of each row, in inches.
    **options
        Passed to `matplotlib.figure.Figure.subplots`.
    """
    figure = Figure(figsize=(_WIDTH, rows * height), layout=ConstrainedLayoutEngine(hspace=0.07))
    return figure, figure.subplots(rows, columns, **options)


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
    """Draw images, or sinograms, side by side on one colour scale.

    Both are drawn in pixels from their centre, and a sinogram has its angle along the
    horizontal axis. Unmeasured samples (NaN, and gaps between the angles) are pale blue.

    Parameters
    ----------
    arrays : mapping of str to 2-D array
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
        Draw into these, one for each array, instead of a new figure.

    Returns
    -------
    Figure
        Its ``axes`` are the panels, in order.
    """
    values = [np.asarray(array, dtype=float) for array in arrays.values()]
    if not values or any(array.ndim != 2 for array in values):
        raise ValueError(f"panels needs 2-D arrays, got shapes {[a.shape for a in values]}")
    if limits is None:
        finite = np.concatenate([array[np.isfinite(array)] for array in values])
        limits = (finite.min(), finite.max()) if finite.size else (0, 1)
    if axes is None:
        columns = columns or min(len(values), 4)
        height = min(3.4, 6.8 / columns + 0.75)
        figure, _ = subplots(-(-len(values) // columns), columns, height=height)
        for spare in figure.axes[len(values) :]:
            spare.remove()
        figure.set_figwidth(min(_WIDTH, 3.0 * columns + 1.4))
        axes = figure.axes
    targets = [axes] if isinstance(axes, Axes) else list(np.ravel(np.array(axes, dtype=object)))
    if len(targets) != len(values):
        raise ValueError(f"got {len(values)} arrays but {len(targets)} axes")

    colours = mpl.colormaps[cmap].with_extremes(bad=_UNMEASURED)
    scale = mpl.colors.Normalize(*limits)
    previous = None
    for index, (ax, title, array) in enumerate(zip(targets, arrays, values, strict=True)):
        y, x = np.divide(array.shape, 2)
        extent, xlabel, ylabel = (-x, x, -y, y), "$x$ (pixels)", "$y$ (pixels)"
        if angles is not None:
            array, first, last = _by_angle(array, np.asarray(angles, dtype=float))
            extent, xlabel, ylabel = (first, last, -x, x), "angle (degrees)", "$s$ (pixels)"
            ax.set_box_aspect(1)
        image = ax.imshow(array, colours, scale, extent=extent)
        ax.set_aspect("equal" if angles is None else "auto")
        ax.set_title(title, fontsize=10)
        ax.set_xlabel(xlabel, fontsize=9)
        ax.tick_params(labelsize=8)
        ax.locator_params(nbins=4, steps=[1, 2, 5, 10] if angles is None else [1, 2, 3, 5, 6, 10])
        if extent != previous or index % (columns or len(values)) == 0:
            ax.set_ylabel(ylabel, fontsize=9, labelpad=1)
        else:
            ax.set_yticks([])
        previous = extent
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.05, 1)))
    bar.set_label(label, fontsize=9)
    bar.ax.tick_params(labelsize=8)
    return cast(Figure, ax.get_figure(root=True))


def show(figure: Figure, caption: str, *, alt: str, number: str | None = None) -> None:
    """Display a figure as a small image on white, with its caption, and close it.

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
    image = _image(_encode(figure, dpi=150, quality=88), figure, alt)
    display(_captioned("Figure", number, caption, image))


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
        cells = (f"{v:.4g}" if isinstance(v, float | np.floating) else str(v) for v in row)
        lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    display(_captioned("Table", number, caption, "\n".join(lines)))


def say(text: str) -> None:
    """Display prose that holds computed numbers.

    Parameters
    ----------
    text : str
        Markdown, with mathematics between dollar signs. Its indentation is removed.
    """
    display(Markdown(inspect.cleandoc(text)))


def _by_angle(sinogram: np.ndarray, angles: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Lay views on an even grid of angles; return the picture and its first and last edge."""
    if angles.shape != sinogram.shape[:1]:
        raise ValueError(f"got {angles.size} angles for a sinogram of {len(sinogram)} views")
    steps = np.diff(np.unique(angles))
    step = max(np.median(steps), np.ptp(angles) / 2000) if steps.size else 1.0
    grid = angles.min() + step * np.arange(round(np.ptp(angles) / step) + 1)
    distance = np.abs(grid[:, None] - angles)
    near = distance.min(axis=1, keepdims=True) < 0.75 * step
    views = np.where(near, sinogram[distance.argmin(axis=1)], np.nan)
    return views.T[::-1], grid[0] - step / 2, grid[-1] + step / 2


def _encode(figure: Figure, dpi: int, quality: int) -> bytes:
    """Render a figure to WebP and close it. Opaque white keeps it legible in dark themes."""
    if not isinstance(figure, Figure):
        raise TypeError(f"expected a Matplotlib figure, got {type(figure).__name__}")
    buffer = io.BytesIO()
    options = {"quality": quality, "method": 2}
    with mpl.rc_context({"savefig.bbox": "standard"}):
        figure.savefig(buffer, format="webp", dpi=dpi, facecolor="white", pil_kwargs=options)
    plt.close(figure)
    return buffer.getvalue()


def _uri(webp: bytes) -> str:
    return "data:image/webp;base64," + base64.b64encode(webp).decode()


def _escape(text: str) -> str:
    """Make text inert as HTML, as Markdown and as mathematics."""
    return html.escape(" ".join(text.split())).replace("$", "&#36;")


def _image(webp: bytes, figure: Figure, alt: str) -> str:
    width, height = np.rint(96 * figure.get_size_inches()).astype(int)
    return (
        f'<div><img class="dark-light" src="{_uri(webp)}" alt="{_escape(alt)}" width="{width}" '
        f'height="{height}" style="max-width:100%;height:auto"></div>'
    )


def _captioned(kind: str, number: str | None, caption: str, body: str) -> Markdown:
    anchor = f' id="{kind.lower()}-{_escape(number).replace(".", "-")}"' if number else ""
    lead = f"**{kind} {_escape(number)}.** " if number else ""
    return Markdown(
        f'<figure class="dti-{kind.lower()}"{anchor}>\n\n{body}\n\n'
        f"<figcaption>\n\n{lead}{inspect.cleandoc(caption)}\n\n</figcaption>\n</figure>"
    )
