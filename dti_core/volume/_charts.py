"""Small labelled charts, drawn with Pillow alone."""

import functools
import math

import numpy as np
from PIL import ImageDraw, ImageFont

BLACK, GREY, PALE, WHITE = 0, 150, 225, 255
LINE_HEIGHT = 26  # pixels

_FONT_SIZE = 15
_LEFT, _RIGHT = 62, 18  # pixels beside the frame
_MOST_STEPS = 6  # between the numbers on an axis
_DOT = 2  # the radius


@functools.cache
def _font() -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(_FONT_SIZE)


def write(draw: ImageDraw.ImageDraw, x: float, y: float, text: str, anchor: str = "lm") -> None:
    """Write black text. `anchor` is Pillow's: left, middle or right, then middle."""
    draw.text((x, y), text, BLACK, _font(), anchor=anchor)


class Chart:
    """A frame with a title, a line for its key, and numbered axes."""

    def __init__(
        self,
        draw: ImageDraw.ImageDraw,
        box: tuple[int, int, int, int],
        title: str,
        places: np.ndarray,
        limits: tuple[float, float],
        axis: str = "tilt (degrees)",
    ) -> None:
        """Draw in `box`, which is (left, top, right, bottom), with values between `limits`.

        The values stand at `places` along the horizontal axis, whose name is `axis`.
        """
        left, top, right, bottom = box
        self._draw = draw
        self._left, self._right = left + _LEFT, right - _RIGHT
        self._top, self._bottom = top + 2 * LINE_HEIGHT, bottom - 2 * LINE_HEIGHT
        self._key_x, self._key_y = float(self._left), top + 1.4 * LINE_HEIGHT
        self._step = float(np.ptp(places)) / (len(places) - 1)
        self._ends = (places.min() - self._step / 2, places.max() + self._step / 2)
        self._limits = limits

        write(draw, self._left, top + LINE_HEIGHT / 2, title)
        for place in _ticks(*self._ends):
            x = self._x(place)
            draw.line((x, self._top, x, self._bottom), PALE)
            write(draw, x, self._bottom + LINE_HEIGHT / 2, f"{place:g}", "mm")
        for value in _ticks(*limits):
            y = self._y(value)
            draw.line((self._left, y, self._right, y), PALE)
            write(draw, self._left - 6, y, f"{value:g}", "rm")
        middle = (self._left + self._right) / 2
        write(draw, middle, self._bottom + 1.3 * LINE_HEIGHT, axis, "mm")
        draw.rectangle((self._left, self._top, self._right, self._bottom), outline=BLACK)

    def curve(self, places: np.ndarray, values: np.ndarray, shade: int, label: str) -> None:
        """Join the values in the order of their places, and add them to the key."""
        order = np.argsort(places, kind="stable")
        points = [(self._x(places[k]), self._y(values[k])) for k in order]
        self._draw.line(points, shade)
        for x, y in [*points, (self._key_x + _DOT, self._key_y)]:
            self._draw.ellipse((x - _DOT, y - _DOT, x + _DOT, y + _DOT), shade)
        self._key_x += 5 * _DOT
        self.note(label)

    def bar(self, place: float, low: float, high: float, shade: int) -> None:
        """Fill one place's column between two values, thickly enough to be seen."""
        left, right = self._x(place - self._step / 2), self._x(place + self._step / 2)
        self._draw.rectangle((left, self._y(high) - 1, right, self._y(low) + 1), shade)

    def level(self, value: float) -> None:
        """Draw a grey line across the chart, at this value."""
        self._draw.line((self._left, self._y(value), self._right, self._y(value)), GREY)

    def note(self, text: str) -> None:
        """Add words to the key."""
        write(self._draw, self._key_x, self._key_y, text)
        self._key_x += _font().getlength(text) + _FONT_SIZE

    def _x(self, place: float) -> float:
        return float(np.interp(place, self._ends, (self._left, self._right)))

    def _y(self, value: float) -> float:
        return float(np.interp(value, self._limits, (self._bottom, self._top)))


def _ticks(low: float, high: float) -> list[float]:
    """Return a few round numbers between two limits."""
    least_step = (high - low) / _MOST_STEPS
    decade = 10.0 ** math.floor(math.log10(least_step))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least_step)
    return [step * n for n in range(math.ceil(low / step), math.floor(high / step) + 1)]
