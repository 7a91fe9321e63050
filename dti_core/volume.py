"""Reconstruct a whole tilt series, slice by slice, into a file."""

import hashlib
import inspect
import json
import math
import sys
import tempfile
import warnings
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import asdict, fields, is_dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from . import __version__, _checks, _plan, _scan, _threads, _workers
from .files._output import FORMAT, VERSION, Output, Record, read_record
from .files.series import PathLike, TiltSeries, open_series
from .prepare import Options
from .reconstruction import METHODS, reconstruct

__all__ = ["reconstruct_volume"]

MAX_VOXELS = 2**35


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
    interrupted run. This is the ``dti reconstruct`` command.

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
        Any of `prepare.Options`, and the keywords of `reconstruct` but for `start`, `support`
        and `callback`.

    Returns
    -------
    dict
        The record.
    """
    cores = _threads._CORES if workers is None else _checks.count("workers", workers)
    if alone := options.keys() & {"start", "support", "callback"}:
        raise ValueError(f"{alone.pop()} is for single slices, and cannot be given for a volume.")
    request = _plain({"method": method or "joint", **options})
    _checks.choice("method", request["method"], tuple(METHODS))
    steps = Options(**{f.name: options.pop(f.name) for f in fields(Options) if f.name in options})
    known = {"size", *inspect.signature(METHODS[request["method"]]).parameters}
    if unknown := [key for key, value in options.items() if key not in known and value is not None]:
        raise TypeError(f"method {request['method']!r} has no option {unknown[0]!r}.")
    given = {"angles": angles, "pixel_size": pixel_size, "flat": flat, "dark": dark}
    job = None if record is None else read_record(Path(record))
    if job is not None:
        if method or len(request) > 1 or angles is not None or pixel_size is not None:
            raise ValueError("A record fixes the angles, the method and all options: give none.")
        given |= {key: job["input"][key] for key in ("angles", "pixel_size", "angle_source")}
        request = job["request"]
    target = Output(Path(output), overwrite)
    for path in series, flat, dark:
        if isinstance(path, str | Path) and Path(path).resolve() == target.path.resolve():
            raise ValueError(f"The output would replace its own input, {path}.")

    def say(text: str) -> None:
        if progress:
            print(text, file=sys.stderr, flush=True)

    with ExitStack() as stack:
        name = None if isinstance(series, TiltSeries) else Path(series).name
        series = stack.enter_context(open_series(series, **given))
        plan = _plan.Plan(**job["preparation"]) if job else _plan.outline(series, steps)
        kept, width = _plan.extent(plan, job["preparation"]["slices"] if job else steps.slices)
        size = job["shape"][1] if job else options.get("size")
        size = width if size is None else _checks.count("size", size)
        shape, tilts = [len(kept), size, size], len(series.angles)
        _check_size(shape, width)
        count = min(cores, len(kept))
        pool = stack.enter_context(
            _workers.cluster(scheduler, count) if scheduler else _workers.local(count)
        )
        source = _describe(series, name)
        if job and job["input"]["sha256"] != source["sha256"]:
            raise ValueError(f"The images, flat or dark differ from those recorded in {record}.")
        say(f"{tilts} tilts from {series.angles.min():g} to {series.angles.max():g} degrees "
            f"({series.angle_source}). Preparing them.")  # fmt: skip

        resumed = _resumable(target, source, request, job)
        job = resumed or job
        target.check_space(4 * len(kept) * (tilts * width + (0 if resumed else size**2)))
        plan = _plan.Plan(**job["preparation"]) if job else _plan.measure(series, steps, plan)
        say(plan.summary())
        scratch = stack.enter_context(tempfile.TemporaryFile(dir=target.path.parent))
        sinogram, typical = _spool(series, plan, scratch)

        first = None
        if job is None:
            say(f"Choosing the parameters on slice {kept[typical]}.")
            with _threads.limit(cores):
                first = reconstruct(
                    sinogram(typical), series.angles, request["method"],
                    center=plan.center, progress=progress, **options,
                )  # fmt: skip
            job = {
                "format": FORMAT,
                "version": VERSION,
                "shape": shape,
                "request": request,
                "reference_slice": typical,
                "settings": first.settings,
                "evidence": first.evidence,
                "preparation": asdict(plan),
                "input": source,
            }
        voxel_size = series.pixel_size and series.pixel_size * plan.bin
        job = _plain(job | {"voxel_size": voxel_size, "library": __version__})
        if summary := job["evidence"].get("summary"):
            say(summary)
        if not resumed:
            target.start(job)
        done = target.open(job)
        if first is not None:
            target.write(typical, first.image)
            done.add(typical)
        elif resumed:
            say(f"Resuming: {len(done)} of {len(kept)} slices are done.")

        if scheduler:
            say(f"Sending the slices to {scheduler}.")
        todo = [i for i in range(len(kept)) if i not in done]
        threads = 1 if scheduler else max(1, cores // max(len(todo), 1))
        shared = series.angles, job["settings"], threads, job["library"]
        images = _workers.run(pool, ((i, sinogram(i)) for i in todo), *shared)
        bar = tqdm(images, total=len(kept), initial=len(done), unit="slice", disable=not progress)
        with warnings.catch_warnings(), closing(images), bar:
            for i, image in bar:
                target.write(i, image)
        target.publish(job)
    say(f"Wrote {target.path}, {' x '.join(map(str, shape))} voxels, with its record and preview.")
    return job


def _plain(value: Any) -> Any:
    """Return `value` as it will be once it has been stored as JSON."""

    def number(item: Any) -> Any:
        if is_dataclass(item) and not isinstance(item, type):
            return asdict(item)
        if not isinstance(item, np.generic | np.ndarray):
            raise TypeError(f"A volume's options must be numbers or text, not {item!r}.")
        return item.tolist()

    return json.loads(json.dumps(value, default=number))


def _check_size(shape: list[int], width: int) -> None:
    if max(shape[1], width) > _scan.LARGEST_SIZE:
        raise ValueError(
            f"Slices of {shape[1]} pixels from a detector of {width} are past the limit of "
            f"{_scan.LARGEST_SIZE}. Bin or crop the images."
        )
    if math.prod(shape) > MAX_VOXELS:
        raise ValueError(
            f"A volume of {' x '.join(map(str, shape))} voxels is past the limit of "
            f"{MAX_VOXELS >> 28} GiB. Bin or crop the images, or select fewer slices."
        )


def _describe(series: TiltSeries, name: str | None) -> Record:
    """Identify the input by its values, whatever their file format or byte order."""
    digest = hashlib.sha256(repr([int(n) for n in series.data.shape]).encode())
    for k in range(len(series.angles)):
        digest.update(np.ascontiguousarray(series.data[k], "<f8").data)
    for image in series.flat, series.dark:
        digest.update(b"none" if image is None else np.ascontiguousarray(image, "<f8").data)
    return {
        "file": name,
        "sha256": digest.hexdigest(),
        "pixel_size": series.pixel_size,
        "angle_source": series.angle_source,
        "angles": series.angles.tolist(),
    }


def _resumable(
    target: Output, source: Record, request: Record, job: Record | None
) -> Record | None:
    """Return the record of an unfinished run of this very job, and refuse any other."""
    if (old := target.unfinished()) is None:
        return None
    theirs = old["request"] | old["input"] | {"library": old["library"]}
    ours = request | source | {"library": __version__}
    keys = (theirs.keys() | ours.keys()) - {"file", "angle_source"}
    changed = [key.replace("sha256", "data") for key in keys if theirs.get(key) != ours.get(key)]
    changed += [key for key in ("preparation", "settings") if job and job[key] != old[key]]
    if changed and not target.overwrite:
        raise ValueError(
            f"Cannot resume the run in {target.folder}: "
            f"it differs in {', '.join(sorted(changed))}. "
            "Repeat it as it was, or start afresh with --overwrite."
        )
    return None if changed else old


def _spool(
    series: TiltSeries, plan: _plan.Plan, file: IO[bytes]
) -> tuple[Callable[[int], np.ndarray], int]:
    """Write the prepared images to `file`. Return a reader of sinograms, and a typical slice."""
    masses = []
    for image in plan.images(series):
        file.write(image.tobytes())
        masses.append(np.nansum(abs(image), axis=1, dtype=float))
    count, width = image.shape

    def sinogram(i: int) -> np.ndarray:
        views = np.empty((len(series.angles), width), np.float32)
        for k in range(len(views)):
            file.seek(4 * width * (k * count + i))
            views[k] = np.frombuffer(file.read(4 * width), np.float32)
        return views

    return sinogram, _typical(np.array(masses))


def _typical(masses: np.ndarray) -> int:
    """Among the slices of middling mass, pick the one whose mass varies least with the tilt.

    The others may be empty, the densest by far, or astride an interface.
    """
    mass = masses.mean(axis=0)
    if not mass.any():
        return 0
    order = np.argsort(mass, kind="stable")
    low, high = np.searchsorted(np.cumsum(mass[order]), mass.sum() * np.array([0.25, 0.75]))
    middling = order[low : high + 1]
    return int(middling[np.argmin((masses.std(axis=0)[middling] / mass[middling]).round(6))])
