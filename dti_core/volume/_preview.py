"""A picture of a volume and of the data behind it, to judge both by at a glance."""

import math
import textwrap
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from ._charts import BLACK, GREY, LINE_HEIGHT, WHITE, Chart, write
from ._record import Record
from ._resolution import quoted

_LONGEST_SIDE = 1024  # pixels; a larger volume is thinned
_SHORTEST_SIDE = 400  # pixels; a smaller volume is enlarged
_FEWEST_SLICES = 8  # for a section along the axis to show anything
_GAP = 40  # pixels beside each section
_CHART_HEIGHT = 270
_LINE_LENGTH = 56  # characters
_HEADROOM = 1.1  # of a chart's largest value
_LEAST_MISFIT_RANGE = 10  # per cent, so that a good fit looks small

Box = tuple[int, int, int, int]


class Preview:
    """Collects three sections as the slices pass, then draws them above the charts."""

    def __init__(self, record: Record, rejected: np.ndarray) -> None:
        """`rejected` says, by (tilt, detector), where any slice had a sample rejected."""
        self._record = record
        self._rejected = rejected
        self._angles = np.array(record.input.angles)
        self._step = math.ceil(max(record.shape) / _LONGEST_SIDE)
        self._reference = np.zeros(0)
        self._middle_rows: list[np.ndarray] = []
        self._middle_columns: list[np.ndarray] = []

    def add(self, i: int, image: np.ndarray) -> None:
        """Take in slice `i`. The slices must come in order."""
        step = self._step
        rows, columns = image.shape
        if i % step == 0:
            self._middle_rows.append(image[rows // 2, ::step].copy())
            self._middle_columns.append(image[::step, columns // 2].copy())
        if i == self._record.reference_slice:
            self._reference = image[::step, ::step]

    def save(self, path: Path) -> None:
        """Write the picture as a PNG file."""
        sections = self._sections()
        column = max(_SHORTEST_SIDE, *(section.width for section in sections.values())) + 2 * _GAP
        top = LINE_HEIGHT + max(section.height for section in sections.values()) + LINE_HEIGHT // 2
        charts = [self._draw_shifts, self._draw_rejected, self._draw_misfit]
        if "correlation" in (self._record.resolution or {}):
            charts += [self._draw_correlation, self._draw_resolution]
        height = top + _CHART_HEIGHT * math.ceil(len(charts) / 3)
        picture = Image.new("L", (3 * column, height), WHITE)
        draw = ImageDraw.Draw(picture)
        for n, (title, section) in enumerate(sections.items()):
            write(draw, n * column + _GAP, LINE_HEIGHT / 2, title)
            picture.paste(section, (n * column + _GAP, LINE_HEIGHT))
        for n, chart in enumerate(charts):
            x, y = n % 3 * column, top + n // 3 * _CHART_HEIGHT
            chart(draw, (x, y, x + column, y + _CHART_HEIGHT))
        picture.save(path, "PNG")

    def _sections(self) -> dict[str, Image.Image]:
        """Return the sections by their titles, on one grey scale and at one magnification."""
        sections = [self._reference]
        if len(self._middle_rows) >= _FEWEST_SLICES:
            sections += [np.array(self._middle_rows), np.array(self._middle_columns)]
        low, high = np.quantile(np.concatenate(sections, axis=None), [0.001, 0.999])
        zoom = max(1, _SHORTEST_SIDE / max(max(section.shape) for section in sections))
        titles = [
            f"Slice {self._record.reference_slice}, from {low:.4g} (black) to {high:.4g} (white)",
            "Along the axis: the middle row of each slice",
            "Along the axis: the middle column of each slice",
        ]
        pictures = {}
        for title, section in zip(titles, sections, strict=False):
            grey = np.clip((section - low) / ((high - low) or 1), 0, 1)
            picture = Image.fromarray((WHITE * grey).round().astype(np.uint8))
            size = (round(zoom * picture.width), round(zoom * picture.height))
            pictures[title] = picture.resize(size, Image.Resampling.NEAREST)
        return pictures

    def _draw_shifts(self, draw: ImageDraw.ImageDraw, box: Box) -> None:
        preparation = self._record.preparation
        shifts = preparation["bin"] * np.array(preparation["shifts"])
        reach = _HEADROOM * max(1, abs(shifts).max())
        chart = Chart(draw, box, "Shifts (pixels of the file)", self._angles, (-reach, reach))
        if shifts.any():
            chart.curve(self._angles, shifts[:, 1], BLACK, "across the axis")
            chart.curve(self._angles, shifts[:, 0], GREY, "along it")
        else:
            chart.note("none: the images were not moved")

    def _draw_rejected(self, draw: ImageDraw.ImageDraw, box: Box) -> None:
        width = self._rejected.shape[1]
        title = "Rejected samples (by place on the detector)"
        chart = Chart(draw, box, title, self._angles, (-0.5, width - 0.5))
        for angle, rejected in zip(self._angles, self._rejected, strict=True):
            edges = np.flatnonzero(np.diff(rejected, prepend=False, append=False))
            for start, stop in edges.reshape(-1, 2):
                chart.bar(angle, start - 0.5, stop - 0.5, BLACK)
        chart.note("black: rejected in one slice or more" if self._rejected.any() else "none")

    def _draw_misfit(self, draw: ImageDraw.ImageDraw, box: Box) -> None:
        check = self._record.check
        misfit, noise = 100 * np.array(check["misfit"]), 100 * np.array(check["noise"])
        highest = _HEADROOM * max([_LEAST_MISFIT_RANGE, *misfit, *noise])
        title = "Misfit of the views (% of the signal)"
        chart = Chart(draw, box, title, self._angles, (0, highest))
        if not check["tilts"]:
            chart.note("too few data to check")
            return
        angles = self._angles[check["tilts"]]
        chart.curve(angles, noise, GREY, "noise")
        chart.curve(angles, misfit, BLACK, "misfit")
        if check["warnings"]:
            chart.note(f"cause: {', '.join(check['warnings'])}")

    def _draw_correlation(self, draw: ImageDraw.ImageDraw, box: Box) -> None:
        entry = self._record.resolution or {}
        frequencies = np.array(entry["frequencies"])
        title = "Fourier shell correlation"
        limits = min(0, *entry["correlation"]) - 0.05, 1.05  # Opposite streaks make it negative.
        chart = Chart(draw, box, title, frequencies, limits, "frequency (cycles a voxel)")
        for threshold in map(float, entry["voxels"]):
            chart.level(threshold)
        chart.curve(frequencies, np.array(entry["correlation"]), BLACK, "odd against even tilts")

    def _draw_resolution(self, draw: ImageDraw.ImageDraw, box: Box) -> None:
        entry = self._record.resolution or {}
        found = quoted(entry["voxels"], self._record.voxel_size)
        lines = ["Resolution", "", *found, "", *textwrap.wrap(entry["note"], _LINE_LENGTH)]
        for n, line in enumerate(lines):
            write(draw, box[0] + _GAP, box[1] + (n + 0.5) * LINE_HEIGHT, line)
