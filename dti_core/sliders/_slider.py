"""A figure with controls: widgets in a live notebook, and every frame on a static page."""

import itertools
import json
import os
import traceback
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from IPython.display import display
from matplotlib.figure import Figure

from dti_core._display import layout, markup, picture, snapshot
from dti_core._display.markup import escape

_DPI, _QUALITY = 110, 80  # Lower than a still figure's, since a page holds every frame.

# Saved with the notebook, unlike a widget, so it is there whenever the kernel is not.
_ADVICE = (
    '<p style="font-size:smaller;opacity:0.75">If the controls are missing, or the picture does '
    "not follow them, the kernel is busy or has been restarted. Wait for it, or run the notebook "
    "again down to this cell.</p>"
)


def slider(
    draw: Callable[..., Figure],
    controls: Mapping[str, Iterable[Any]],
    caption: str,
    *,
    alt: str,
    number: str | None = None,
    start: Mapping[str, Any] | None = None,
) -> None:
    """Display a figure that follows one or more controls.

    In a notebook the controls are live widgets, and each frame is drawn when first asked for.
    It is drawn from the notebook's variables as they were at this call, so later cells cannot
    disturb it. To see the effect of a change, call this again.

    Where the environment variable ``DTI_STATIC_SLIDERS`` is 1, as in the book's build and
    tests, every combination of values is drawn at once, for a page that has no kernel.

    Parameters
    ----------
    draw : callable
        Takes one value for each control, in order, and returns a new figure. Every frame
        takes the layout of the first, so that the panels stand still.
    controls : mapping of str to iterable
        Each control's label, in plain text, and its values. Numbers give a slider, and
        strings a menu.
    caption, alt, number : str
        As for `dti_core.plots.show`.
    start : mapping, optional
        The opening value of any control, by label; by default its first.
    """
    inputs = _read_controls(controls, start or {})
    frames = _Frames(draw, inputs)
    if is_static():
        body = _static(frames, inputs, alt)
    else:
        frames.draw = snapshot.take(draw)
        display(_live(frames, inputs))
        body = f'<div role="img" aria-label="{escape(alt)}"></div>'  # The widget takes no alt.
        body += _ADVICE
    display(markup.captioned("Figure", number, caption, body))


def is_static() -> bool:
    """Whether every frame is to be drawn at once, for a page that has no kernel."""
    return os.environ.get("DTI_STATIC_SLIDERS") == "1"


@dataclass
class _Control:
    """A slider or a menu, and the index of the value on which it opens."""

    label: str
    values: list[Any]
    opening: int = 0

    @property
    def names(self) -> list[str]:
        return [markup.as_text(value) for value in self.values]

    @property
    def is_menu(self) -> bool:
        return isinstance(self.values[0], str)


def _read_controls(
    controls: Mapping[str, Iterable[Any]], start: Mapping[str, Any]
) -> list[_Control]:
    by_label = {label: _Control(label, list(values)) for label, values in controls.items()}
    if not by_label or any(len(control.values) < 2 for control in by_label.values()):
        raise ValueError("a slider needs at least one control, each with at least two values")
    for label, value in start.items():
        name = markup.as_text(value)
        if label not in by_label or name not in by_label[label].names:
            raise ValueError(f"start: {value!r} is not a value of a control labelled {label!r}")
        by_label[label].opening = by_label[label].names.index(name)
    return list(by_label.values())


class _Frames:
    """A slider's pictures. Each is drawn once, in the layout of the opening one."""

    def __init__(self, draw: Callable[..., Figure], controls: list[_Control]) -> None:
        self.draw = draw
        self._controls = controls
        indices = tuple(control.opening for control in controls)
        self.opening_figure = self._figure(indices)
        layout.fill(self.opening_figure, changing=True)
        self.opening = picture.render(self.opening_figure, _DPI, _QUALITY)
        self.ink = self.opening.ink  # Of every frame so far.
        self._files = {indices: self.opening.webp}

    def at(self, indices: tuple[int, ...]) -> bytes:
        """The WebP file for these positions of the controls."""
        if indices not in self._files:
            figure = self._figure(indices)
            layout.copy(self.opening_figure, figure)
            rendered = picture.render(figure, _DPI, _QUALITY)
            self.ink = self.ink | rendered.ink
            self._files[indices] = rendered.webp
        return self._files[indices]

    def _figure(self, indices: tuple[int, ...]) -> Figure:
        values = [control.values[i] for control, i in zip(self._controls, indices, strict=True)]
        figure = self.draw(*values)
        if not isinstance(figure, Figure):
            raise TypeError(f"draw must return a Matplotlib figure, not {type(figure).__name__}")
        layout.label_once(figure)
        return figure


def _static(frames: _Frames, controls: list[_Control], alt: str) -> str:
    """The controls and every frame as plain HTML, which the book's sliders.js brings to life."""
    positions = [range(len(control.values)) for control in controls]
    files = [frames.at(indices) for indices in itertools.product(*positions)]
    addresses = json.dumps([markup.address(file) for file in files])
    inputs = "".join(map(_static_control, controls))
    opening = replace(frames.opening, ink=frames.ink)  # So that no frame is cut through a label.
    image = markup.image(opening, frames.opening_figure, alt)
    return (
        f'<div class="dti-slider" data-frames="{escape(addresses)}">'
        f'<div class="dti-controls">{inputs}</div>{image}</div>'
    )


def _static_control(control: _Control) -> str:
    names = control.names
    if control.is_menu:
        options = ""
        for index, name in enumerate(names):
            selected = " selected" if index == control.opening else ""
            options += f'<option value="{index}"{selected}>{escape(name)}</option>'
        field = f"<select>{options}</select>"
    else:
        field = (
            f'<input type="range" min="0" max="{len(names) - 1}" value="{control.opening}" '
            f'data-names="{escape(json.dumps(names))}">'
            f"<output>{escape(names[control.opening])}</output>"
        )
    return f"<label><span>{escape(control.label)}</span>{field}</label>"


def _live(frames: _Frames, controls: list[_Control]) -> Any:
    """The controls as widgets. The picture is swapped in place, so it does not flicker."""
    import ipywidgets as widgets

    size = {"width": f"{frames.opening.width}px", "max_width": "100%"}
    image = widgets.Image(value=frames.opening.webp, format="webp", layout=size)
    status = widgets.HTML()
    inputs = [_live_control(control) for control in controls]

    def update(_: object) -> None:
        status.value = "Computing…"
        try:
            image.value = frames.at(tuple(widget.index for widget in inputs))
            status.value = ""
        except Exception:  # Widgets would otherwise send it to a log that nobody reads.
            lines = "<br>".join(map(escape, traceback.format_exc().splitlines()))
            status.value = f'<pre role="alert">{lines}</pre>'

    for widget in inputs:
        widget.observe(update, names="index")
    return widgets.VBox([*inputs, image, status])


def _live_control(control: _Control) -> Any:
    import ipywidgets as widgets

    settings = {
        "options": [(name, index) for index, name in enumerate(control.names)],
        "value": control.opening,
        "description": control.label,
        "style": {"description_width": "12em"},
        "layout": {"width": "36em", "max_width": "95%"},
    }
    if control.is_menu:
        return widgets.Dropdown(**settings)
    return widgets.SelectionSlider(continuous_update=False, **settings)
