"""Render a figure, and find where it can be cut into panels for a narrow screen."""

import io
from dataclasses import dataclass
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from PIL import Image

CSS_DPI = 96  # A browser's pixels to the inch.
PAPER = 250  # A pixel that is at least this bright, of 255, is blank.
GUTTER = 0.07  # Inches: wider than a space between words, narrower than one between panels.
WEBP_EFFORT = 2  # Of 6. More effort takes much longer, and saves few bytes.


@dataclass(frozen=True)
class Picture:
    """A rendered figure: its file, its size on the page, and which of its pixels are not blank."""

    webp: bytes
    width: int
    height: int
    ink: np.ndarray


class Box(NamedTuple):
    """A rectangle in pixels, counted from the top left corner."""

    left: int
    top: int
    right: int
    bottom: int


class Canvas(FigureCanvasAgg):
    """Its renderers share one parser of mathematics, which remembers the labels that recur."""

    _parser = RendererAgg(1, 1, CSS_DPI).mathtext_parser

    def get_renderer(self) -> RendererAgg:
        renderer = super().get_renderer()
        renderer.mathtext_parser = self._parser
        return renderer


def render(figure: Figure, dpi: int, quality: int) -> Picture:
    """Render a figure to WebP and close it. Opaque white keeps it legible in dark themes."""
    plt.close(figure)
    figure.set(dpi=dpi, facecolor="white", frameon=True)
    canvas = Canvas(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    file = io.BytesIO()
    image.save(file, format="webp", quality=quality, method=WEBP_EFFORT)
    width, height = (round(CSS_DPI * inches) for inches in figure.get_size_inches())
    return Picture(file.getvalue(), width, height, ink=np.asarray(image.convert("L")) < PAPER)


def tiles(figure: Figure, ink: np.ndarray) -> list[list[Box]]:
    """Cut a rendered figure into rows, and each row into panels. No cut passes through ink."""
    parts = _parts(figure, height=len(ink))
    gutter = round(GUTTER * figure.dpi)
    rows = []
    heights = [(part.top, part.bottom) for part in parts]
    for top, bottom in _cut(heights, ink.max(axis=1), gutter):
        in_row = [part for part in parts if top <= (part.top + part.bottom) / 2 < bottom]
        spans = [(part.left, part.right) for part in in_row]
        pieces = _cut(spans, ink[top:bottom].max(axis=0, initial=False), gutter)
        rows.append([Box(left, top, right, bottom) for left, right in pieces])
    return rows


def _parts(figure: Figure, height: int) -> list[Box]:
    """The boxes of the things that must stay whole: panels with their labels, legends, titles."""
    # A colour bar is left out, so that it stays with the panel before it.
    panels = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    boxes = [artist.get_tightbbox() for artist in (*panels, *figure.legends, *figure.texts)]
    return [
        Box(round(box.x0), round(height - box.y1), round(box.x1), round(height - box.y0))
        for box in boxes
        if box is not None
    ]


def _cut(spans: list[tuple[int, int]], inked: np.ndarray, gutter: int) -> list[tuple[int, int]]:
    """Cut a line of pixels at a blank gutter between each two spans, and trim the pieces."""
    cuts = [0]
    reached = 0
    for index, (start, stop) in enumerate(sorted(spans)):
        if index > 0:
            between = range(reached, start)
            after_gutters = [at for at in between if not inked[max(at - gutter, 0) : at].any()]
            cuts += after_gutters[-1:]
        reached = max(reached, stop)
    cuts.append(len(inked))

    pieces = []
    for start, stop in zip(cuts[:-1], cuts[1:], strict=True):
        used = start + np.flatnonzero(inked[start:stop])
        if used.size:
            pieces.append((int(used[0]), int(used[-1]) + 1))
    return pieces
