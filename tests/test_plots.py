import base64
import io
import json
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from bs4 import BeautifulSoup
from matplotlib.backend_bases import MouseEvent
from PIL import Image

from dti_core import plots
from dti_core._display import checks


def value_at(ax, x, y):
    """What the panel shows at a point given in the units of its axes."""
    event = MouseEvent("motion_notify_event", ax.figure.canvas, *ax.transData.transform((x, y)))
    return ax.images[0].get_cursor_data(event)


def test_panels_share_one_scale_that_ignores_unmeasured_samples():
    figure = plots.panels({"a": [[1, np.nan]], "b": [[-2, 5]]})
    assert [ax.get_title() for ax in figure.axes] == ["a", "b"]
    assert [ax.images[0].get_clim() for ax in figure.axes] == [(-2, 5), (-2, 5)]


def test_an_image_has_x_to_the_right_and_y_up():
    (ax,) = plots.panels({"u": np.arange(6).reshape(2, 3)}).axes
    assert value_at(ax, 1, 0.5) == 2 and value_at(ax, -1, -0.5) == 3
    assert "x" in ax.get_xlabel() and "y" in ax.get_ylabel()


def test_views_stand_at_their_angles_in_any_order_and_gaps_are_masked():
    angles = np.array([50, -10, 0, 60, 10])
    sinogram = angles[:, None] + np.array([0.1, 0.2, 0.3])
    (ax,) = plots.panels({"v": sinogram}, angles=angles).axes
    for angle, view in zip(angles, sinogram, strict=True):
        assert [value_at(ax, angle, s) for s in (-1, 0, 1)] == list(view)
    assert value_at(ax, 30, 0) is np.ma.masked


def test_a_grid_has_no_empty_panels_and_can_use_given_axes():
    assert len(plots.panels(dict.fromkeys("abcde", np.eye(2)), columns=3).axes) == 5
    figure, axes = plots.subplots(2, 2)
    assert plots.panels(dict.fromkeys("ab", np.eye(2)), axes=axes[1]) is figure
    assert [len(ax.images) for ax in axes.flat] == [0, 0, 1, 1]


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="2-D"):
        plots.panels({"a": [1, 2]})
    with pytest.raises(ValueError, match="3 angles for a sinogram of 2 views"):
        plots.panels({"a": np.eye(2)}, angles=[0, 1, 2])
    with pytest.raises(ValueError, match="1 arrays but 2 axes"):
        plots.panels({"a": np.eye(2)}, axes=plots.subplots(1, 2)[1])
    with pytest.raises(ValueError, match="2 columns but a row has 1"):
        plots.table(["a", "b"], [[1]], "Caption.")
    with pytest.raises(TypeError, match="Matplotlib figure"):
        plots.show(np.eye(2), "Caption.", alt="Alt.")


def test_show_gives_a_small_opaque_captioned_image_and_closes_the_figure(displayed):
    plt.switch_backend("agg")
    figure, _ = plt.subplots(facecolor="none")
    alt = 'A "<b>" for $5'
    plots.show(figure, "With $x$.", alt=alt, number="4.1")
    html = BeautifulSoup(displayed[0].data, "html.parser")
    assert html.figure["id"] == "figure-4-1" and html.img["alt"] == alt
    assert html.figcaption.text.strip() == "**Figure 4.1.** With $x$."
    webp = base64.b64decode(html.img["src"].partition(",")[2])
    assert len(webp) < 20_000
    assert min(Image.open(io.BytesIO(webp)).convert("RGBA").getpixel((0, 0))) > 250
    assert not plt.fignum_exists(figure.number)


def test_table_and_prose_are_markdown(displayed):
    plots.table(["name", "value"], [["a|b", np.float32(np.pi)]], "Caption.", number="2.1")
    plots.say("""
        Indented,
        with $x$.
    """)
    assert "| name | value |\n| --- | --- |\n| a\\|b | 3.142 |" in displayed[0].data
    assert displayed[1].data.strip() == "Indented,\nwith $x$."


def shown(figure, displayed):
    """The image that `show` makes of a figure, and its rows of panels."""
    plots.show(figure, "Caption.", alt="Alt.")
    tag = BeautifulSoup(displayed[-1].data, "html.parser").img
    image = Image.open(io.BytesIO(base64.b64decode(tag["src"].partition(",")[2])))
    return image.convert("L"), json.loads(tag["data-panels"])["rows"]


def test_a_sinogram_of_60_degrees_is_a_third_as_wide_as_one_of_180(displayed):
    figure, axes = plots.subplots(1, 2)
    for ax, arc in zip(axes, (60, 180), strict=True):
        plots.panels({"v": np.ones((arc, 9))}, angles=np.arange(arc), axes=ax)
    shown(figure, displayed)
    narrow, wide = (ax.get_window_extent() for ax in axes)
    assert narrow.height == pytest.approx(wide.height)
    assert narrow.width == pytest.approx(wide.width / 3)


@pytest.mark.parametrize("height", [1.0, 5.0])
def test_pictures_fill_the_figure_whatever_height_was_asked(displayed, height):
    figure, axes = plots.subplots(2, 3, height=height)
    plots.panels(dict.fromkeys("abcdef", np.zeros((4, 4))), limits=(0, 1), axes=axes)
    image, _ = shown(figure, displayed)
    assert np.mean(np.asarray(image) < 10) > 0.65


def test_each_kind_of_axis_is_labelled_once(displayed):
    figure, axes = plots.subplots(2, 2)
    plots.panels(dict.fromkeys("ab", np.eye(4)), axes=axes[0])
    plots.panels(dict.fromkeys("cd", np.eye(4)), angles=[0, 45, 90, 135], axes=axes[1])
    shown(figure, displayed)
    labels = [[ax.get_xlabel()[:3], ax.get_ylabel()[:3]] for ax in axes.flat]
    assert labels == [["$x$", "$y$"], ["", ""], ["ang", "$s$"], ["", ""]]


def test_a_panel_with_axes_of_its_own_keeps_them(displayed):
    figure = plots.panels(dict.fromkeys("abc", np.eye(4)))
    figure.axes[0].set_xlabel("frequency")
    figure.axes[2].set_xlim(0, 1)
    shown(figure, displayed)
    assert all(ax.get_xlabel() and len(ax.get_xticks()) for ax in figure.axes)


def with_a_long_title():
    figure, axes = plots.subplots(1, 3)
    plots.panels(dict.fromkeys("ab", np.eye(4)), axes=axes[:2], label="density")
    plots.panels({"an arc of sixty degrees": np.eye(60)}, angles=np.arange(60), axes=axes[2])
    return figure, [3]


def with_a_legend_and_a_colour_bar():
    figure, (left, right) = plots.subplots(1, 2)
    left.plot([1, 2], label="a line")
    figure.colorbar(right.imshow(np.eye(4)))
    figure.legend(loc="outside lower center")
    return figure, [2, 1]


def with_two_bare_graphs():
    figure, axes = plots.subplots(1, 2)
    for ax in axes:
        ax.set(xticks=[], yticks=[])
    return figure, [2]


def with_a_short_last_row():
    return plots.panels(dict.fromkeys("abcde", np.eye(2)), columns=3), [3, 2]


@pytest.mark.parametrize(
    "make",
    [
        with_a_long_title,
        with_a_legend_and_a_colour_bar,
        with_two_bare_graphs,
        with_a_short_last_row,
    ],
)
def test_a_figure_is_cut_into_whole_panels_that_hold_all_its_ink(displayed, make):
    figure, counts = make()
    image, rows = shown(figure, displayed)
    assert [len(row) for row in rows] == counts
    boxes = [box for row in rows for box in row]
    for ax in figure.axes:
        title = ax.title.get_window_extent()
        assert any(left - 3 <= title.x0 and title.x1 <= right + 3 for left, _, right, _ in boxes)
    for box in boxes:
        image.paste(255, box)
    assert np.min(image) > 200


def test_only_a_failing_check_is_explained(monkeypatch):
    hooks, shown = {}, []
    shell = SimpleNamespace(events=SimpleNamespace(register=hooks.__setitem__))
    monkeypatch.setattr(checks, "get_ipython", lambda: shell)
    monkeypatch.setattr(checks, "display", shown.append)
    checks.explain_failures()

    def is_explained(cell, error):
        shown.clear()
        result = SimpleNamespace(error_in_exec=error, info=SimpleNamespace(raw_cell=cell))
        hooks["post_run_cell"](result)
        return any("Why this check failed" in note.data for note in shown)

    assert is_explained("# Checks", AssertionError())
    assert not is_explained("# Checks", None)
    assert not is_explained("# Checks", KeyboardInterrupt())
    assert not is_explained("assert False", AssertionError())
