"""From a tilt series to a volume on disk: the order of the steps."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .. import _checks
from .._kernels import threads
from .._warnings import warn
from ..files import _frame
from ..files.series import PathLike, TiltSeries, open_series
from ..prepare._plan import Plan
from . import _limits, _request
from ._formats import format_of
from ._job import Job
from ._output import Output
from ._record import Record


def reconstruct_volume(
    series: TiltSeries | PathLike,
    output: PathLike,
    method: str | None = None,
    *,
    angles: PathLike | ArrayLike | None = None,
    pixel_size: float | None = None,
    flat: PathLike | None = None,
    dark: PathLike | None = None,
    record: PathLike | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    **options: Any,
) -> dict[str, Any]:
    """Prepare a tilt series and reconstruct all its slices with one set of parameters.

    One typical slice fixes the parameters and the scale for the rest. The same call resumes an
    interrupted run, and only one run at a time may write to an output. This is the
    ``dti reconstruct`` command.

    Parameters
    ----------
    series : TiltSeries or path-like
        A file is read one image at a time, so it may be larger than memory.
    output : path-like
        A .mrc or .tif file, of (slice, row, column). Its record and a preview are written beside
        it, with ".json" and ".png" added to its name.
    method : str, optional
        As for `reconstruct`; by default "joint".
    angles, pixel_size, flat, dark : optional
        As for `read_tilt_series`.
    record : path-like, optional
        Reproduce the volume that this record describes, in place of any method and options.
    overwrite : bool
        Replace an existing volume, or an unfinished run with other data or settings.
    workers : int, optional
        The number of cores to use; by default all.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then reconstruct the slices.
    progress : bool
        Show what was chosen, and a progress bar, on standard error.
    **options
        Any of `prepare.Options`; the keywords of `reconstruct` that are numbers or text, such as
        `weight` and `strength`; and `thickness`, which stands for ``size=(thickness, width)``.
        With ``uncertainty=True``, the methods "learned" and "auto" write each voxel's uncertainty
        too: for the output "a.mrc", to "a.uncertainty.mrc".

    Returns
    -------
    dict
        The record.

    Warns
    -----
    DataWarning
        If the views disagree with one another, with the likely cause; and once for each code of
        warning that `reconstruct` gives on any slice.
    """
    cores = threads.cores() if workers is None else _checks.count("workers", workers)
    request = _request.parse(method, options)
    opening: dict[str, Any] = {"flat": flat, "dark": dark}
    if record is None:
        stored = None
        opening |= {"angles": angles, "pixel_size": pixel_size}
        opening["check_shape"] = partial(_limits.check_images, request)
    elif method or options or angles is not None or pixel_size is not None:
        raise ValueError("A record fixes the angles, the method and all options: give none.")
    else:
        stored = Record.read(Path(record))
        request = replace(request, given=stored.request)
        opening |= stored.input.opening
    target = Output(Path(output), overwrite, request.uncertainty)
    for path in target.volumes.values():
        _protect_inputs(path, series, flat, dark)
    file = None if isinstance(series, TiltSeries) else Path(series).name

    with target.claimed(), open_series(series, **opening) as opened:
        job = Job(opened, request, stored, target, cores, scheduler, progress)
        outline, shape = job.lay_out()
        with job.workers(shape) as pool:
            source = job.identify(file)
            unfinished = job.unfinished(source)
            with job.prepare(outline, shape, unfinished) as spool:
                _doubt_hand(opened, spool.plan, target.path)
                check = job.check(spool)
                if unfinished:
                    work = job.resume(unfinished, check)
                elif stored:
                    work = job.repeat(stored, check)
                else:
                    work = job.begin(spool, shape, source, check)
                job.reconstruct(work, spool, pool)
        job.publish(work.record, spool.plan)
    return work.record.as_dict()


def _doubt_hand(series: TiltSeries, plan: Plan, output: Path) -> None:
    """Warn if the volume may be the specimen's mirror image."""
    if plan.mirrored is None:
        mirrored = _frame.is_mirrored(series, plan.horizontal, plan.rotation, plan.reverse)
        if _frame.reverses_rows(mirrored, format_of(output).top_down):
            warn(
                "hand",
                "The record gives the volume that an earlier release made, which in this format is "
                "the specimen's mirror image. For the true hand, give --like in place of --record.",
            )
    elif reason := _frame.doubt(series, plan.horizontal, plan.rotation):
        warn(
            "hand",
            f"{reason}, so the volume's handedness is in doubt. The axis is taken to point "
            f"{'to the right' if plan.horizontal else 'up'}. If it does not, the volume is "
            "mirrored: change the sign of the angles (--angles).",
        )


def _protect_inputs(output: Path, *inputs: object) -> None:
    """Refuse an output that is one of the inputs, or that would be read as one of its images."""
    is_tiff = output.suffix.lower() != ".mrc"
    for path in inputs:
        if not isinstance(path, str | Path):
            continue
        if Path(path).resolve() == output.resolve():
            raise ValueError(f"The output would replace its own input, {path}.")
        if is_tiff and Path(path).resolve() == output.parent.resolve():
            raise ValueError(f"The output would lie among the images in {path}: put it elsewhere.")
