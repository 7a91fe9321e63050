"""From a tilt series to a volume on disk: the order of the steps."""

import os
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .. import _checks
from .._kernels import threads
from ..files._formats import split
from ..files.series import PathLike, TiltSeries, check_source, open_series
from . import _like, _limits, _request, _resolution
from ._doubts import doubt_plan
from ._forecast import forecast
from ._job import Job
from ._output import Output, protect_inputs
from ._record import Record, plain
from ._request import Request
from ._spool import Spool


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
    like: PathLike | None = None,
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
    like : path-like, optional
        Take the method, the options but `slices`, and the chosen weights from this record, for
        the whole of its series or for another. Options that are given replace the record's.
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
        With ``resolution=True`` the record holds the resolution that odd and even tilts show.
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
    _check_paths(series, output=output, record=record, like=like)
    opening: dict[str, Any] = {"flat": flat, "dark": dark}
    measured = None
    if like is not None:
        if record is not None:
            raise ValueError("Give a record to reproduce, or one to be like, but not both.")
        trial = Record.read(Path(like))
        same_series = _like.is_same_series(trial, series, **opening)
        if same_series and angles is None:
            measured = _like.preparation(trial, options)
            angles, opening["angle_source"] = trial.input.angles, trial.input.angle_source
        method, options = _like.carried(trial, method, options, same_series)
        if same_series and pixel_size is None:
            pixel_size = trial.input.pixel_size
    request = _request.parse(method, options)
    if record is None:
        stored = None
        opening |= {"angles": angles, "pixel_size": pixel_size}
        opening["check_shape"] = partial(_limits.check_images, request)
    elif method or options or angles is not None or pixel_size is not None:
        raise ValueError(
            "A record fixes the angles, the method and all options: give none. "
            "To change some, give it as --like."
        )
    else:
        stored = Record.read(Path(record))
        request = replace(request, given=stored.request)
        opening |= stored.input.opening
    target = Output(Path(output), overwrite, request.uncertainty)
    for path in target.volumes.values():
        protect_inputs(path, series, flat, dark)
    file = None if isinstance(series, TiltSeries) else split(Path(series))[0].name

    with target.claimed(), open_series(series, **opening) as opened:
        job = Job(opened, request, stored, target, cores, scheduler, progress, measured)
        outline, shape = job.lay_out()
        if progress and not scheduler:
            _foretell(job, shape, outline.shape[1])
        with job.workers(shape) as pool:
            source = job.identify(file)
            unfinished = job.unfinished(source)
            with job.prepare(outline, shape, unfinished) as spool:
                doubt_plan(opened, spool.plan, target.path)
                check = job.check(spool)
                if unfinished:
                    work = job.resume(unfinished, check)
                elif stored:
                    work = job.repeat(stored, check)
                else:
                    work = job.begin(spool, shape, source, check)
                made = work.record
                _like.doubt_scale(spool.sinogram(made.reference_slice), spool.angles, made)
                job.reconstruct(work, spool, pool)
                made = _with_resolution(made, request, spool, progress)
        job.publish(made, spool.plan)
    return made.as_dict()


def _foretell(job: Job, shape: list[int], width: int) -> None:
    """Say what a long job will take."""
    request = job.request
    if job.stored:
        request = replace(
            request, method=job.stored.settings["method"], reconstructing=job.stored.settings
        )
    if text := forecast(request, shape, len(job.series.angles), width, job.cores):
        print(text, file=sys.stderr, flush=True)


def _with_resolution(record: Record, request: Request, spool: Spool, progress: bool) -> Record:
    """Measure the resolution if this run was asked to, whether or not it began the volume."""
    given = {name: value for name, value in record.request.items() if name != "resolution"}
    if not request.resolution:
        return replace(record, request=given, resolution=None)
    resolution = plain(_resolution.measure(spool.sinogram, spool.angles, record))
    if progress:
        print(resolution["summary"], file=sys.stderr, flush=True)
    return replace(record, request=given | {"resolution": True}, resolution=resolution)


def _check_paths(series: object, **paths: object) -> None:
    check_source(series)
    for name, path in paths.items():
        if not isinstance(path, str | os.PathLike) and (path is not None or name == "output"):
            raise TypeError(f"{name} must be the path of a file, not {type(path).__name__}.")
