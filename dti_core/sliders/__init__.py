"""Sliders that work both in a live notebook and on a static page. Needs the ``book`` extra."""

from ._slider import slider
from ._volume import volume

__all__ = ["slider", "volume"]
