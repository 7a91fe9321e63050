"""Sliders that work both in a live notebook and on a static page. Needs the ``book`` extra."""

import functools
import itertools
import json
import os
import traceback
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from IPython.display import display
from matplotlib.figure import Figure

from dti_core.plots import _captioned, _encode, _escape, _image, _uri

__all__ = ["slider"]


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
    values = {label: list(options) for label, options in controls.items()}
    if not values or min(map(len, values.values())) < 2:
        raise ValueError("a slider needs at least one control, each with at least two values")
    names = {label: [_name(value) for value in options] for label, options in values.items()}
    opening = dict.fromkeys(values, 0)
    for label, value in (start or {}).items():
        if _name(value) not in names.get(label, []):
            raise ValueError(f"start: {value!r} is not a value of a control labelled {label!r}")
        opening[label] = names[label].index(_name(value))
    menus = {label for label, options in values.items() if isinstance(options[0], str)}
    figures: list[Figure] = []

    @functools.cache
    def frame(*indices: int) -> bytes:
        figure = draw(*(options[i] for options, i in zip(values.values(), indices, strict=True)))
        if not isinstance(figure, Figure):
            raise TypeError(f"draw must return a Matplotlib figure, not {type(figure).__name__}")
        if figures:
            _copy_layout(figures[0], figure)
        else:
            figures.append(figure)
            if figure.get_constrained_layout():  # Leave room for the longer ticks of later frames.
                figure.get_layout_engine().set(rect=(0.015, 0, 0.97, 1))  # type: ignore[call-arg, union-attr]
        return _encode(figure, dpi=110, quality=80)

    first = frame(*opening.values())
    if os.environ.get("DTI_STATIC_SLIDERS") == "1":
        every = itertools.product(*(range(len(options)) for options in values.values()))
        frames = json.dumps([_uri(frame(*indices)) for indices in every])
        inputs = "".join(_input(k, names[k], opening[k], k in menus) for k in values)
        body = (
            f'<div class="dti-slider" data-frames="{_escape(frames)}">'
            f'<div class="dti-controls">{inputs}</div>{_image(first, figures[0], alt)}</div>'
        )
    else:
        display(_live(frame, names, opening, menus, figures[0].get_figwidth()))
        body = f'<div role="img" aria-label="{_escape(alt)}"></div>'  # The widget takes no alt.
    display(_captioned("Figure", number, caption, body))


def _name(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float | np.floating) else str(value)


def _copy_layout(source: Figure, target: Figure) -> None:
    """Reuse a solved layout, which costs more than the drawing itself."""
    if [repr(ax.get_subplotspec()) for ax in source.axes] == [
        repr(ax.get_subplotspec()) for ax in target.axes
    ] and not (target.subfigs or target.legends or target.texts):
        target.set_layout_engine(None)
        for old, new in zip(source.axes, target.axes, strict=True):
            new.set_position(old.get_position(original=True))


def _input(label: str, names: list[str], index: int, menu: bool) -> str:
    """One control as plain HTML, which the book's sliders.js brings to life."""
    if menu:
        options = "".join(
            f'<option value="{i}"{" selected" * (i == index)}>{_escape(name)}</option>'
            for i, name in enumerate(names)
        )
        control = f"<select>{options}</select>"
    else:
        control = (
            f'<input type="range" min="0" max="{len(names) - 1}" value="{index}" '
            f'data-names="{_escape(json.dumps(names))}"><output>{_escape(names[index])}</output>'
        )
    return f"<label><span>{_escape(label)}</span>{control}</label>"


def _live(
    frame: Callable[..., bytes],
    names: dict[str, list[str]],
    opening: dict[str, int],
    menus: set[str],
    inches: float,
) -> Any:
    """The controls as widgets. The picture is swapped in place, so it does not flicker."""
    import ipywidgets as widgets

    layout = {"width": f"{96 * inches:.0f}px", "max_width": "100%"}
    picture = widgets.Image(value=frame(*opening.values()), format="webp", layout=layout)
    status = widgets.HTML()
    inputs: list[Any] = []

    def update(_: object) -> None:
        status.value = "Computing…"
        try:
            picture.value = frame(*(control.index for control in inputs))
            status.value = ""
        except Exception:  # Widgets would otherwise send it to a log that nobody reads.
            lines = "<br>".join(map(_escape, traceback.format_exc().splitlines()))
            status.value = f'<pre role="alert">{lines}</pre>'

    sliding = functools.partial(widgets.SelectionSlider, continuous_update=False)
    for label, options in names.items():
        control = (widgets.Dropdown if label in menus else sliding)(
            options=[(name, i) for i, name in enumerate(options)],
            value=opening[label],
            description=label,
            style={"description_width": "12em"},
            layout={"width": "36em", "max_width": "95%"},
        )
        control.observe(update, names="index")
        inputs.append(control)
    return widgets.VBox([*inputs, picture, status])
