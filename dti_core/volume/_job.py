"""A job: its steps, in the order in which `reconstruct_volume` takes them."""

import math
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from tqdm import tqdm

from .. import __version__
from .._kernels import threads
from .._warnings import DataWarning, collected_warnings, warn
from ..files import TiltSeries
from ..prepare import _measure
from ..prepare._align import doubt_pretilt
from ..prepare._plan import Plan
from ..reconstruction._stack import blocks, reference
from . import _limits, _workers
from ._check import check
from ._output import Output
from ._preview import Preview
from ._record import Record, Source, plain
from ._request import Request
from ._slice_warnings import SliceWarnings
from ._spool import Spool
from ._task import Task, asking_for

_FULL_TURN = 330  # degrees, or more
_MUCH_WIDER = 1.2


@dataclass(frozen=True)
class Work:
    """A volume that has been started."""

    record: Record
    done: set[int]  # slices
    warnings: SliceWarnings
    reason: str = ""  # why the reference slice's run ended, if this job made it


@dataclass(frozen=True)
class Job:
    """A series, and what to make of it where. The steps are its methods."""

    series: TiltSeries
    request: Request
    stored: Record | None  # the record to reproduce
    target: Output
    cores: int
    scheduler: str | None
    progress: bool
    measured: Plan | None = None  # by a trial on the same images, and then not again

    def lay_out(self) -> tuple[Plan, list[int]]:
        """Find the outline of the preparation and the volume's shape, and check the limits."""
        if self.stored:
            outline = Plan(**self.stored.preparation)
            kept, width = _measure.extent(outline, self.stored.preparation["slices"])
            shape = [len(kept), *self.stored.shape[1:]]
        else:
            outline = self.measured or _measure.outline(self.series, self.request.preparing)
            kept, width = _measure.extent(outline, self.request.preparing.slices)
            shape = [len(kept), *self.request.slice_shape(width)]
        _limits.check_size(shape, width, self.request.margin)
        return outline, shape

    def workers(self, shape: list[int]) -> AbstractContextManager[_workers.Pool]:
        """Start the workers early, so that they are ready when the slices are."""
        count = min(self.cores, shape[0])
        if self.scheduler:
            return _workers.cluster(self.scheduler, count)
        return _workers.local(count)

    def identify(self, file: str | None) -> Source:
        """Take the fingerprint of the series, and refuse one that the record does not describe."""
        source = Source.of(self.series, file)
        if self.stored and self.stored.input.sha256 != source.sha256:
            raise ValueError("The images, flat or dark differ from those recorded.")
        angles = self.series.angles
        self._say(
            f"{len(angles)} tilts from {angles.min():g} to {angles.max():g} degrees "
            f"({self.series.angle_source}). Preparing them."
        )
        return self.stored.input if self.stored else source

    def unfinished(self, source: Source) -> Record | None:
        """Return the record of an unfinished run of this very job, and refuse any other."""
        old = self.target.unfinished()
        if old is None:
            return None
        changed = old.differences(self.request.given, source, __version__)
        if self.stored and self.stored.preparation != old.preparation:
            changed.append("preparation")
        if self.stored and self.stored.settings != old.settings:
            changed.append("settings")
        if not changed:
            return old
        if self.target.overwrite:
            return None
        raise ValueError(
            f"Cannot resume the run in {self.target.folder}: "
            f"it differs in {', '.join(sorted(changed))}. "
            "Repeat it as it was, or start afresh with --overwrite."
        )

    @contextmanager
    def prepare(
        self, outline: Plan, shape: list[int], unfinished: Record | None
    ) -> Iterator[Spool]:
        """Prepare the images, into a temporary file beside the output."""
        slices, rows, columns = shape
        _, width = _measure.extent(outline, (None, None))
        samples = slices * len(self.series.angles) * width
        voxels = 0 if unfinished else slices * rows * columns * len(self.target.volumes)
        folder = self.target.path.parent
        _limits.check_space(folder, samples + voxels)

        if known := unfinished or self.stored:
            plan = Plan(**known.preparation)
        elif self.measured:
            kept, _ = _measure.extent(self.measured, self.request.preparing.slices)
            plan = replace(self.measured, slices=[kept.start, kept.stop])
        else:
            plan = _measure.measure(self.series, self.request.preparing, outline)
        self._say(plan.summary())
        with tempfile.TemporaryFile(dir=folder) as file:
            yield Spool(self.series, plan, file)

    def check(self, spool: Spool) -> dict[str, Any]:
        """Warn if the prepared views disagree with one another. Return the record's entry."""
        size = self.request.given.get("size")
        thickness = size[0] if isinstance(size, list) else self.request.given.get("thickness")
        if thickness and self.request.given.get("pretilt") is None:
            doubt_pretilt(self.series, spool.plan, thickness)
        outcome = check(spool.sinogram, spool.slices, spool.angles, spool.plan, thickness)
        for cause, message in outcome.warnings.items():
            warn("misfit" if cause == "unknown" else cause, message)
        return plain(outcome)

    def resume(self, unfinished: Record, check: dict[str, Any]) -> Work:
        """Go on with an unfinished volume."""
        record = replace(unfinished, check=check)
        done = self.target.open(record)
        self._show_evidence(record)
        self._say(f"Resuming: {len(done)} of {record.shape[0]} slices are done.")
        return Work(record, done, SliceWarnings(self.target, record))

    def repeat(self, stored: Record, check: dict[str, Any]) -> Work:
        """Start a volume again from its record."""
        return self._start(replace(stored, library=__version__, check=check))

    def begin(self, spool: Spool, shape: list[int], source: Source, check: dict[str, Any]) -> Work:
        """Choose the parameters on a typical slice, and start a volume with that slice."""
        plan, typical = spool.plan, spool.typical_slice()
        seen = _width_seen(self.series.angles, plan.center, spool.width)
        if seen > _MUCH_WIDER * shape[2] and "size" not in self.request.reconstructing:
            self._say(f"A full turn about this axis sees {seen} pixels: --size {seen} shows all.")
        self._say(f"Choosing the parameters on slice {spool.number(typical)}.")
        method, keywords = self.request.method, self.request.keywords(spool.width)
        keywords = keywords | {"center": plan.center} | asking_for(self.request.uncertainty, method)
        with threads.limit_threads(self.cores), collected_warnings() as warnings:
            result = reference.choose(spool, typical, method, keywords, self.progress)
        record = Record(
            library=__version__,
            shape=shape,
            voxel_size=source.pixel_size and source.pixel_size * plan.pixel,
            request=self.request.given,
            reference_slice=typical,
            settings=plain(result.settings),
            evidence=plain(result.evidence),
            preparation=plain(plan),
            input=source,
            check=check,
        )
        work = self._start(record)
        work.warnings.add(warnings)
        if result.settings.get("coupling"):  # The slice will be solved with its block.
            return work
        self.target.write(typical, result.image, result.uncertainty)
        return replace(work, done={typical}, reason=result.reason)

    def reconstruct(self, work: Work, spool: Spool, pool: _workers.Pool) -> None:
        """Reconstruct and write all the other slices."""
        record = work.record
        if self.scheduler:
            self._say(f"Sending the slices to {self.scheduler}.")
            threads_each = 1
        else:  # with fewer blocks than cores, each block may take several
            remaining = math.ceil((spool.slices - len(work.done)) / blocks.length(record.settings))
            threads_each = max(1, self.cores // max(remaining, 1))
        uncertainty = self.request.uncertainty
        task = Task(spool.angles, record.settings, threads_each, record.library, uncertainty)
        answers = pool.run(blocks.blocks(spool, record.settings, work.done), task)
        done = len(work.done)
        bar = tqdm(total=spool.slices, initial=done, unit="slice", disable=not self.progress)
        reasons = [work.reason]
        with closing(answers), bar:
            for i, answer in answers:
                if spool.is_telling(i, record.reference_slice):
                    reasons.append(answer.reason)
                    work.warnings.add(answer.warnings, f"In slice {spool.number(i)}, ")
                self.target.write(i, answer.image, answer.uncertainty)
                bar.update()
        if (stopped := reasons.count("iterations")) and "tolerance" in record.settings:
            self._tell_of_limit(work, stopped)

    def _tell_of_limit(self, work: Work, stopped: int) -> None:
        """Only TV is expected to settle, and only if the user did not cut it short."""
        settings = work.record.settings
        text = (
            f"{stopped} of the {work.record.shape[0]} slices stopped at the limit of iterations "
            "before they had settled: a higher one (--iterations) would change them."
        )
        if settings["method"] == "tv" and "iterations" not in self.request.given:
            work.warnings.add([DataWarning(text, code="iterations")])
        else:
            self._say(text)

    def publish(self, record: Record, plan: Plan) -> None:
        """Move the volume into place, with its record and its preview."""
        tilts = range(len(self.series.angles))
        rejected = np.array([plan.rejected(self.series, k).any(axis=0) for k in tilts])
        self.target.publish(record, Preview(record, rejected))
        voxels = " x ".join(map(str, record.shape))
        paths = " and ".join(map(str, self.target.volumes.values()))
        self._say(f"Wrote {paths}, {voxels} voxels, with its record and preview.")

    def _start(self, record: Record) -> Work:
        self._show_evidence(record)
        self.target.start(record)
        return Work(record, self.target.open(record), SliceWarnings(self.target, record))

    def _show_evidence(self, record: Record) -> None:
        if summary := record.evidence.get("summary"):
            self._say(summary)

    def _say(self, text: str) -> None:
        if self.progress:
            print(text, file=sys.stderr, flush=True)


def _width_seen(angles: np.ndarray, center: float, width: int) -> int:
    """Return the field of view, which a full turn sweeps out with the detector's far end."""
    if np.ptp(angles) < _FULL_TURN:
        return width
    return round(2 * max(center, width - 1 - center)) + 1
