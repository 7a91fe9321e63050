"""Draw the three sections through one voxel of a volume, at one magnification."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from dti_core._display import lengths

AXES = ("slice", "row", "column")
COLOURS = ("tab:orange", "tab:cyan", "tab:green")  # of each section's frame, and of its line

# The axes that run down and to the right in each section. Both side views lay the tilt axis flat.
_DIRECTIONS = ((1, 2), (2, 0), (1, 0))
_LONGEST_BAR = 1 / 3  # of the slice's width


def upright(section: np.ndarray, fixed: int) -> np.ndarray:
    """A section as it is drawn. `fixed` is the axis of the volume that it cuts across."""
    return section.T if fixed else section


def arrange(ax: Axes, fixed: int, indices: Sequence[range]) -> None:
    """Number the axes of a drawn section by the volume's slices, rows and columns, `indices`."""
    down, right = _DIRECTIONS[fixed]
    top, bottom = indices[down].start - 0.5, indices[down].stop - 0.5
    sides = indices[right].start - 0.5, indices[right].stop - 0.5
    ax.images[0].set_extent((*sides, bottom, top))
    ax.set_gid(None)  # Each section keeps its own labels.
    ax.xaxis.label.set_text(AXES[right])
    ax.yaxis.label.set_text(AXES[down])
    ax.locator_params(nbins="auto", integer=True, min_n_ticks=1)
    ax.set_yticks([tick for tick in ax.get_yticks() if top <= tick <= bottom])
    height = max(len(indices[1]), len(indices[2]))  # The same for all, and so is a voxel's size.
    ax.set(xlim=sides, ylim=((top + bottom + height) / 2, (top + bottom - height) / 2))


def link(axes: Sequence[Axes], at: Sequence[int]) -> None:
    """Give each section a colour, and draw it as a line of that colour in the other two."""
    for fixed, (ax, (down, right)) in enumerate(zip(axes, _DIRECTIONS, strict=True)):
        ax.axhline(at[down], color=COLOURS[down], linewidth=0.8)
        ax.axvline(at[right], color=COLOURS[right], linewidth=0.8)
        ax.spines[:].set(color=COLOURS[fixed], linewidth=1.8)


def add_scale_bar(ax: Axes, width: int, voxel_size: float | None) -> None:
    """Put a bar of a round length in the corner of a section that is `width` voxels wide."""
    voxels = lengths.round_length(_LONGEST_BAR * width, voxel_size)
    bar = AnchoredSizeBar(
        ax.transData,
        voxels,
        lengths.written(voxels, voxel_size),
        "lower left",
        pad=0.3,
        borderpad=0.4,
        size_vertical=width / 100,
        fontproperties=FontProperties(size=8),
    )
    ax.add_artist(bar)
