"""Write a volume slice by slice, so that a run can resume and no result is ever half written.

Work goes on in the folder ``VOLUME.partial``: the volume, its record, and a journal of the
finished slices' checksums. A slice counts as done only if its bytes match its checksum, so it
does not matter at which moment a run is killed.
"""

import json
import math
import os
import re
import shutil
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

FORMAT, VERSION = "dti-volume", 1
FIELDS = dict.fromkeys(["library", "shape", "voxel_size", "reference_slice", "evidence"], "") | {
    "request": "method",
    "settings": "method size center",
    "preparation": "rows columns log bin horizontal background shifts rotation gains slices center",
    "input": "sha256 pixel_size angle_source angles",
}
Record = dict[str, Any]


def read_record(path: Path) -> Record:
    """Read the record of a volume."""
    try:
        with path.open("rb") as file:
            record = json.loads(file.read(2**26))
    except ValueError as error:
        raise ValueError(f"{path} is not the record of a volume: {error}.") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise ValueError(f"{path} is not the record of a volume.")
    if record.get("version") != VERSION:
        raise ValueError(f"{path} has version {record.get('version')!r}, and we read {VERSION}.")
    for key, inner in FIELDS.items():
        if key not in record or any(name not in (record[key] or ()) for name in inner.split()):
            raise ValueError(f"The record {path} lacks all or part of {key!r}.")
    return record


class Output:
    """A volume on its way to `path`, with its record and its preview beside it."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        if path.suffix.lower() not in (".mrc", ".tif", ".tiff"):
            raise ValueError(f"The output must end in .mrc, .tif or .tiff, but is {path}.")
        if not path.parent.is_dir():
            raise FileNotFoundError(f"The output's folder, {path.parent}, does not exist.")
        self.path, self.overwrite, self.is_mrc = path, overwrite, path.suffix.lower() == ".mrc"
        self.folder = Path(f"{path}.partial")
        self.volume, self.journal = self.folder / "volume", self.folder / "journal"
        self.job, self.offset = self.folder / "job.json", 0
        self.shape: tuple[int, ...] = ()
        self._check_free()

    def _check_free(self) -> None:
        record, preview = Path(f"{self.path}.json"), Path(f"{self.path}.png")
        # A run that was killed while publishing has left its own record.
        ours = (
            self.job.exists() and record.is_file() and record.read_bytes() == self.job.read_bytes()
        )
        for path in [self.path] if ours else [self.path, record, preview]:
            if path.is_dir() or (os.path.lexists(path) and not self.overwrite):
                raise FileExistsError(f"{path} exists. Choose another name, or --overwrite.")

    def unfinished(self) -> Record | None:
        """Return the record of an interrupted run, if there is one."""
        return read_record(self.job) if self.job.exists() and self.volume.exists() else None

    def start(self, record: Record) -> None:
        """Begin an empty volume, in place of any unfinished one."""
        import mrcfile
        import tifffile

        self._clear()
        self.folder.mkdir(exist_ok=True)
        shape, size = tuple(record["shape"]), record["voxel_size"]
        if self.is_mrc:
            with mrcfile.new_mmap(self.volume, shape, mrc_mode=2) as mrc:
                mrc.voxel_size = 10 * (size or 0)
                mrc.header.label[0] = f"dti_core {record['library']}"  # by default, the time
        else:
            tifffile.imwrite(
                self.volume,
                shape=shape,
                dtype="<f4",
                imagej=True,
                truncate=math.prod(shape) > 10**9,  # near 4 GiB, ImageJ lists one page only
                resolution=(1e3 / size, 1e3 / size) if size else None,
                metadata={"axes": "ZYX"} | ({"unit": "um", "spacing": size / 1e3} if size else {}),
            )
        self.journal.touch()
        self._save(record, self.job)

    def open(self, record: Record) -> set[int]:
        """Go on with the volume, and return the slices that are done."""
        import tifffile

        self.shape, self.offset = tuple(record["shape"]), 1024
        if not self.is_mrc:
            with tifffile.TiffFile(self.volume) as tiff:
                self.offset = tiff.pages.first.dataoffsets[0]
        return {i for i, _ in self._slices()}

    def write(self, i: int, image: np.ndarray) -> None:
        """Store slice `i`."""
        data = image.astype("<f4").tobytes()
        with self.volume.open("r+b") as file:
            file.seek(self.offset + i * len(data))
            file.write(data)
        with self.journal.open("a") as file:
            file.write(f"\n{i} {zlib.crc32(data)}")

    def _slices(self) -> Iterator[tuple[int, np.ndarray]]:
        lines = re.findall(rb"(\d+) (\d+)", self.journal.read_bytes())
        size = 4 * self.shape[1] * self.shape[2]
        with self.volume.open("rb") as file:
            for i, checksum in sorted({(int(i), int(checksum)) for i, checksum in lines}):
                file.seek(self.offset + i * size)
                if len(data := file.read(size)) == size and zlib.crc32(data) == checksum:
                    yield i, np.frombuffer(data, "<f4").reshape(self.shape[1:])

    def publish(self, record: Record) -> None:
        """Check every slice, then move the record, the preview and last the volume into place."""
        import mrcfile

        n, step = self.shape[0], -(-max(self.shape) // 1024)
        statistics, sides, section = [], [], np.zeros(0)
        for i, image in self._slices():
            values = image.astype(float)
            statistics.append((values.min(), values.max(), values.mean(), np.mean(values**2)))
            if i % step == 0:
                middle = len(image) // 2
                sides.append([values[middle, ::step].copy(), values[::step, middle].copy()])
            if i == record["reference_slice"]:
                section = values[::step, ::step]
        if len(statistics) != n:
            raise OSError(f"{self.volume} changed during the run. Run again to repair it.")
        if self.is_mrc:
            low, high, mean, square = np.transpose(statistics)
            with mrcfile.mmap(self.volume, "r+") as mrc:
                mrc.header.dmin, mrc.header.dmax = low.min(), high.max()
                mrc.header.dmean = mean.mean()
                mrc.header.rms = np.sqrt(max(square.mean() - mean.mean() ** 2, 0))
        _preview(
            [section, *(np.swapaxes(sides, 0, 1) if len(sides) >= 8 else [])],
            self.folder / "preview",
        )
        for name in "volume", "preview":
            with (self.folder / name).open("r+b") as file:
                os.fsync(file)
        self._check_free()
        self._save(record, Path(f"{self.path}.json"))
        os.replace(self.folder / "preview", f"{self.path}.png")
        os.replace(self.volume, self.path)
        self._clear()

    def _save(self, record: Record, path: Path) -> None:
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
        with (self.folder / "record").open("w", encoding="utf-8", newline="\n") as file:
            file.write("{\n" + ",\n".join(lines) + "\n}\n")
            file.flush()
            os.fsync(file)
        os.replace(self.folder / "record", path)

    def _clear(self) -> None:
        """Remove our own files, and the folder if that empties it."""
        for name in "job.json", "journal", "volume", "preview", "record":
            (self.folder / name).unlink(missing_ok=True)
        if self.folder.is_dir() and not any(self.folder.iterdir()):
            self.folder.rmdir()

    def check_space(self, size: int) -> None:
        """Refuse a job that cannot fit on the disk."""
        if size > (free := shutil.disk_usage(self.path.parent).free):
            raise OSError(
                f"The job needs {size / 1e6:.1f} MB of disk space in {self.path.parent.resolve()}, "
                f"which has {free / 1e6:.1f} MB free."
            )


def _preview(sections: list[np.ndarray], path: Path) -> None:
    """Draw sections side by side, on one grey scale."""
    from PIL import Image

    low, high = np.quantile(np.concatenate(sections, axis=None), [0.001, 0.999])
    height = max(len(section) for section in sections)
    panels = [
        np.pad(
            np.clip((section - low) / ((high - low) or 1), 0, 1),
            [(2, 2 + height - len(section)), (2, 2)],
            constant_values=1,
        )
        for section in sections
    ]
    zoom = max(1, 384 // height)
    picture = (255 * np.hstack(panels)).round().astype(np.uint8)
    Image.fromarray(picture.repeat(zoom, 0).repeat(zoom, 1)).save(path, "PNG")
