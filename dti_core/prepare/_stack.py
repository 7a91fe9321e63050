"""Write an aligned stack for other programs, with IMOD's .xf and .tlt."""

import sys
import tempfile
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from .._estimates.gaps import fill
from ..alignment._files import planned, xf_text
from ..files import TiltSeries, _mrc_writing
from ..files._mrc import HEADER_BYTES
from ._measure import measure, outline
from ._options import Options
from ._plan import Plan

SUFFIXES = (".mrc", ".ali", ".st", ".mrcs")


def align_series(
    series: TiltSeries,
    output: str | PathLike[str],
    *,
    overwrite: bool = False,
    progress: bool = True,
    **options: Any,
) -> None:
    """Align a series and write it as an MRC stack, whose axis is upright and in the middle.

    This is the ``dti align`` command. Beside the stack go an .xf, which takes the raw images to it,
    and a .tlt of the angles less any pre-tilt.

    Parameters
    ----------
    series : TiltSeries
        The raw images.
    output : path-like
        A .mrc, .ali, .st or .mrcs file.
    overwrite : bool
        Replace the three files if they exist.
    progress : bool
        Say what was found, on standard error.
    **options
        Any of `Options` but `slices` and a fan's distances. `align` is implied, unless an
        `alignment` is given.
    """
    stack = Path(output)
    paths = [stack, stack.with_suffix(".xf"), stack.with_suffix(".tlt")]
    options.setdefault("align", options.get("alignment") is None)
    chosen = Options(**options)
    if stack.suffix.lower() not in SUFFIXES:
        raise ValueError(f"An aligned stack is an MRC file: end {stack} in {', '.join(SUFFIXES)}.")
    if not stack.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {stack.parent}.")
    if tuple(chosen.slices) != (None, None) or chosen.source_distance is not None:
        raise ValueError(
            "An aligned stack has all its slices and parallel rays. Crop it by --rows."
        )
    for path in paths:
        if path.is_dir() or (path.exists() and not overwrite):
            raise FileExistsError(f"{path} exists: choose another name, or give --overwrite.")

    plan = measure(series, chosen, outline(series, chosen))
    if progress:
        print(plan.summary(), file=sys.stderr, flush=True)
    plan = _as_imod_would(plan, series)
    with tempfile.TemporaryDirectory(dir=stack.parent, prefix=f"{stack.name}.partial") as folder:
        drafts = [Path(folder, path.name) for path in paths]
        _write_stack(drafts[0], series, plan)
        drafts[1].write_text(xf_text(planned(asdict(plan), mirrored=False), series))
        drafts[2].write_text("".join(f"{angle:9.3f}\n" for angle in series.angles - plan.pretilt))
        for draft, path in zip(drafts, paths, strict=True):
            draft.replace(path)
    if progress:
        print(f"Wrote {', '.join(map(str, paths))}.", file=sys.stderr, flush=True)


def _as_imod_would(plan: Plan, series: TiltSeries) -> Plan:
    """Put the axis in the middle and pointing up, by a turn and not a reflection."""
    matrices = np.array([plan.matrix(k) for k in range(len(plan.shifts))])
    middle = (plan.shape[1] - 1) / 2
    shifts = plan.shifts + matrices[:, :, 1] * (plan.center - middle)
    if bool(plan.mirrored) != plan.reverse:
        matrices = matrices * [-1, 1]
    # Mirroring every image about the axis only turns the specimen by half a turn.
    if (np.linalg.det(matrices[0]) < 0) != (plan.horizontal != series.top_down):
        matrices = matrices * [1, -1]
    return replace(
        plan, matrices=matrices.tolist(), shifts=shifts.tolist(), center=middle, reverse=False
    )


def _write_stack(path: Path, series: TiltSeries, plan: Plan) -> None:
    """Write one image at a time. Other programs cannot read NaN, so the gaps are filled."""
    shape, pixel_size = (len(series.angles), *plan.shape), plan.pixel * (series.pixel_size or 0)
    _mrc_writing.create(path, shape, pixel_size, f"dti_core {__version__}: aligned")
    statistics = []
    with path.open("r+b") as file:
        file.seek(HEADER_BYTES)
        for image in plan.images(series):
            image = plan.hardened(np.nan_to_num(fill(image))).astype("<f4")
            file.write(image.tobytes())
            statistics.append(_mrc_writing.Statistics.of(image))
    _mrc_writing.finish(path, statistics)
