"""The ``dti align`` command: from a series' file to an aligned stack."""

from pathlib import Path
from typing import Any

from ..files._formats import split
from ..files.series import open_series
from ..prepare import align_series
from ._output import protect_inputs


def align_file(series: str, output: str, **options: Any) -> None:
    """Call `align_series` on a file, which is read one image at a time."""
    opening = {key: options.pop(key, None) for key in ("angles", "pixel_size", "flat", "dark")}
    with open_series(series, **opening) as opened:
        file = split(Path(series))[0]
        beside = [folder / opened.angle_source for folder in (file.parent, file)]
        angles = beside if opening["angles"] is None else []
        stack = Path(output)
        for path in stack, stack.with_suffix(".xf"), stack.with_suffix(".tlt"):
            protect_inputs(path, series, options.get("alignment"), *opening.values(), *angles)
        align_series(opened, stack, **options)
