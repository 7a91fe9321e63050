"""Write a volume slice by slice, so that a run can resume and no result is ever half written.

Work goes on in the folder ``VOLUME.partial``: the volume, its uncertainty if that was asked for,
its record, and a journal of the finished slices' checksums. A slice counts as done only if its
bytes match its checksum, so a run may be killed at any moment. It holds the folder's lock from
first to last.
"""

import json
import os
import re
import shutil
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from ..files._formats import split
from ..files._mrc_writing import Statistics
from ._formats import format_of, row_order
from ._limits import BYTES_PER_VOXEL
from ._lock import locked
from ._preview import Preview
from ._record import Record


class Output:
    """A volume on its way to `path`, with its record and its preview beside it."""

    def __init__(self, path: Path, overwrite: bool, uncertainty: bool = False) -> None:
        self._format = format_of(path)
        if not path.parent.is_dir():
            raise FileNotFoundError(f"The output's folder, {path.parent}, does not exist.")
        self.path = path
        self.overwrite = overwrite
        self._record_path = Path(f"{path}.json")
        self._preview_path = Path(f"{path}.png")

        self.folder = Path(f"{path}.partial")
        self._job = self.folder / "job.json"
        self._journal = self.folder / "journal"
        self._notes = self.folder / "notes"
        self._volume = self.folder / "volume"
        self._new_preview = self.folder / "preview"
        self._new_record = self.folder / "record"
        self._new_uncertainty = self.folder / "uncertainty"

        self._uncertainty_path = path.with_suffix(f".uncertainty{path.suffix}")
        self.volumes = {self._volume: path}  # from where each is written to where it goes
        if uncertainty:
            self.volumes[self._new_uncertainty] = self._uncertainty_path

        self._slice_shape = (0, 0)
        self._rows = slice(None)
        self._offset = 0
        self._check_free()

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep every other run away from this output, whatever its options."""
        with locked(self.folder):
            self._check_free()  # another run may have published since we last looked
            yield

    def unfinished(self) -> Record | None:
        """Return the record of an interrupted run, if there is one."""
        if self._job.exists() and self._volume.exists():
            return Record.read(self._job)
        return None

    def start(self, record: Record) -> None:
        """Begin an empty volume, in place of any unfinished one."""
        self._clear()
        for volume in self.volumes:
            self._format.create(volume, record)
        self._journal.touch()
        self._save(record, self._job)

    def open(self, record: Record) -> set[int]:
        """Go on with the volume, and return the slices that are done."""
        self._slice_shape = (record.shape[1], record.shape[2])
        self._rows = row_order(self.path, record)
        self._offset = self._format.offset(self._volume)
        for volume in self.volumes:
            if volume.exists():
                continue
            if self._killed_while_publishing() and self.volumes[volume].exists():
                shutil.copyfile(self.volumes[volume], volume)
            else:  # It was removed, so no checksum matches, and every slice is made again.
                self._format.create(volume, record)
        return {i for i, _ in self._finished_slices()}

    def write(self, i: int, image: np.ndarray, uncertainty: np.ndarray | None = None) -> None:
        """Store slice `i`."""
        checksum = 0
        for volume, values in zip(self.volumes, (image, uncertainty), strict=False):
            data = np.asarray(values, "<f4").reshape(self._slice_shape)[self._rows].tobytes()
            checksum = zlib.crc32(data, checksum)
            with volume.open("r+b") as file:
                file.seek(self._offset + i * len(data))
                file.write(data)
        with self._journal.open("a") as file:
            file.write(f"\n{i} {checksum}")

    def note(self, code: str, message: str) -> None:
        """Keep a warning, for a resumed run to repeat."""
        with self._notes.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps([code, message]))

    def notes(self) -> Iterator[tuple[str, str]]:
        """Yield what has been noted, but for a line that an interruption tore."""
        if self._notes.exists():
            for line in self._notes.read_bytes().splitlines():
                with suppress(ValueError):
                    code, message = json.loads(line)
                    yield code, message

    def publish(self, record: Record, preview: Preview) -> None:
        """Check every slice, then move the record, the preview and last the volume into place."""
        statistics: dict[Path, list[Statistics]] = {volume: [] for volume in self.volumes}
        for i, images in self._finished_slices():
            preview.add(i, images[0][self._rows].astype(float))
            for volume, image in zip(self.volumes, images, strict=True):
                statistics[volume].append(Statistics.of(image))
        if len(statistics[self._volume]) != record.shape[0]:
            raise OSError(f"{self._volume} changed during the run. Run again to repair it.")
        for volume in self.volumes:
            self._format.finish(volume, statistics[volume])
            _flush(volume)
        preview.save(self._new_preview)
        _flush(self._new_preview)

        self._check_free()
        if self._job.read_bytes() != record.as_text().encode():  # a resumed run checks anew
            self._save(record, self._job)
        if self._replaces_an_uncertainty():  # which must not pass for the new volume's
            self._uncertainty_path.unlink(missing_ok=True)
        self._save(record, self._record_path)
        os.replace(self._new_preview, self._preview_path)
        for volume, path in reversed(self.volumes.items()):
            os.replace(volume, path)
        self._clear()

    def _check_free(self) -> None:
        """Refuse to replace a file that is not ours, unless asked to."""
        paths = [self.path]
        if not self._killed_while_publishing():
            paths += [self._record_path, self._preview_path, *self.volumes.values()]
        for path in paths:
            if path.is_dir() or (os.path.lexists(path) and not self.overwrite):
                raise FileExistsError(f"{path} exists. Choose another name, or --overwrite.")

    def _killed_while_publishing(self) -> bool:
        """Say whether the record beside the output is that of the unfinished run."""
        if not (self._job.exists() and self._record_path.is_file()):
            return False
        return self._record_path.read_bytes() == self._job.read_bytes()

    def _replaces_an_uncertainty(self) -> bool:
        """Say whether the volume that is being replaced came with its uncertainty."""
        with suppress(OSError, ValueError):
            return bool(Record.read(self._record_path).request.get("uncertainty"))
        return False

    def _finished_slices(self) -> Iterator[tuple[int, list[np.ndarray]]]:
        """Yield, in order, each slice whose bytes in all the volumes match the journal."""
        lines = re.findall(rb"(\d+) (\d+)", self._journal.read_bytes())
        entries = sorted({(int(i), int(checksum)) for i, checksum in lines})
        rows, columns = self._slice_shape
        length = BYTES_PER_VOXEL * rows * columns
        with ExitStack() as stack:
            files = [stack.enter_context(volume.open("rb")) for volume in self.volumes]
            for i, checksum in entries:
                for file in files:
                    file.seek(self._offset + i * length)
                data = b"".join(file.read(length) for file in files)
                if len(data) == len(files) * length and zlib.crc32(data) == checksum:
                    yield i, list(np.frombuffer(data, "<f4").reshape(-1, rows, columns))

    def _save(self, record: Record, path: Path) -> None:
        """Write a record whole, or not at all."""
        self._new_record.write_bytes(record.as_text().encode())
        _flush(self._new_record)
        os.replace(self._new_record, path)

    def _clear(self) -> None:
        """Remove our own files. The job goes first, as without it the others mean nothing."""
        work = [self._journal, self._notes, self._volume, self._new_preview, self._new_record]
        for path in [self._job, *work, self._new_uncertainty]:
            path.unlink(missing_ok=True)


def protect_inputs(output: Path, *inputs: object) -> None:
    """Refuse an output that is one of the inputs, or that would be read as one of its images."""
    is_tiff = output.suffix.lower() in (".tif", ".tiff")
    for path in inputs:
        if not isinstance(path, str | os.PathLike):
            continue
        if split(Path(path))[0].resolve() == output.resolve():
            raise ValueError(f"The output {output} would replace its own input: give another name.")
        if is_tiff and Path(path).resolve() == output.parent.resolve():
            raise ValueError(f"The output would lie among the images in {path}: put it elsewhere.")


def _flush(path: Path) -> None:
    """Wait until a file is on the disk."""
    with path.open("r+b") as file:
        os.fsync(file)
