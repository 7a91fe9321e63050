import errno
import json
import os
import shutil
import subprocess
import sys
import time
import tracemalloc
from types import SimpleNamespace

import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
from PIL import Image

import dti_core as dti
from dti_core import DataWarning
from dti_core.reconstruction import METHODS
from dti_core.volume import _limits, _request
from dti_core.volume._job import Job
from tests.volume.common import ANGLES, cone, names, run


@pytest.mark.parametrize("method", METHODS)
def test_every_slice_has_the_recorded_settings_and_the_record_reproduces_it(tmp_path, method):
    series = cone(4)
    record = run(series, tmp_path / "a.mrc", method, workers=2 if method == "joint" else 1)
    volume = mrcfile.read(tmp_path / "a.mrc")
    assert record == json.loads((tmp_path / "a.mrc.json").read_text())
    assert not volume[0].any()
    assert volume[3, 11:15, 12:16].mean() == pytest.approx(3, rel=0.3)
    alone = dti.reconstruct(series.data[:, 1].astype("f4"), ANGLES, **record["settings"])
    np.testing.assert_array_equal(volume[1], alone.image.astype("f4"))
    dti.reconstruct_volume(series, tmp_path / "b.mrc", record=tmp_path / "a.mrc.json", workers=1)
    assert (tmp_path / "a.mrc").read_bytes() == (tmp_path / "b.mrc").read_bytes()


def test_both_formats_carry_the_voxel_size(tmp_path):
    for name in "a.mrc", "a.tif":
        run(cone(16), tmp_path / name, bin=2, size=15)
    assert names(tmp_path) == [f"a.{a}{b}" for a in ("mrc", "tif") for b in ("", ".json", ".png")]
    assert mrcfile.validate(tmp_path / "a.mrc")
    with mrcfile.open(tmp_path / "a.mrc") as mrc, tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert mrc.data.shape == (8, 15, 15)
        np.testing.assert_array_equal(mrc.data, tiff.asarray()[:, ::-1])  # as IMOD reads it
        assert mrc.voxel_size.tolist() == (50, 50, 50)
        assert (tiff.imagej_metadata["spacing"], tiff.imagej_metadata["unit"]) == (0.005, "um")
        assert tiff.pages.first.resolution == (200, 200)
    with Image.open(tmp_path / "a.mrc.png") as preview:
        assert preview.getextrema() == (0, 255) and preview.width > 2 * preview.height


def test_unmeasured_pixels_and_slices(tmp_path):
    data = cone().data
    data[:, 1] = data[1:, 2] = data[:, 5, 13] = data[3] = np.nan
    run(dti.TiltSeries(data, ANGLES), tmp_path / "a.mrc", "tv")
    volume = mrcfile.read(tmp_path / "a.mrc")
    assert np.isfinite(volume).all() and not volume[:3].any()
    assert volume[5, 11:15, 12:16].mean() == pytest.approx(3, rel=0.1)
    run(dti.TiltSeries(np.zeros((16, 2, 9)), ANGLES), tmp_path / "empty.tif", "joint")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "empty.tif"), np.zeros((2, 9, 9)))


def test_the_order_and_storage_of_the_tilts_do_not_matter(tmp_path):
    data, order = np.round(100 * cone().data), np.random.default_rng(0).permutation(len(ANGLES))
    options = {"align": True, "equalise": True, "tilt_axis": "auto"}
    run(dti.TiltSeries(data, ANGLES), tmp_path / "a.mrc", **options)
    other = dti.TiltSeries((data[order] - 9000).astype(">i2").swapaxes(1, 2), ANGLES[order] % 360)
    run(other, tmp_path / "b.mrc", **options)
    a, b = (mrcfile.read(tmp_path / name) for name in ("a.mrc", "b.mrc"))
    np.testing.assert_allclose(a, b, atol=1e-3 * a.max())


@pytest.mark.parametrize(
    ("data", "angles", "cause"),
    [
        (cone().data + 20, ANGLES, "border"),
        (cone().data, np.radians(ANGLES), "radians"),
        (np.exp(-cone().data / 30), ANGLES, "transmission"),
    ],
)
def test_a_warning_comes_once_for_the_series(tmp_path, data, angles, cause):
    with pytest.warns(DataWarning) as caught:
        run(dti.TiltSeries(data, angles), tmp_path / "a.mrc", "fbp")
    codes = [warning.message.code for warning in caught]
    assert len(codes) == len(set(codes)) and any(cause in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("name", "error"), [("a.mrc", KeyboardInterrupt()), ("a.tif", OSError(errno.ENOSPC, "Full"))]
)
def test_an_interrupted_run_leaves_no_result_and_resumes(tmp_path, writes, name, error):
    writes.fail_at, writes.error = 4, error
    with pytest.raises(type(error)):
        run(cone(), tmp_path / name)
    assert names(tmp_path) == [f"{name}.partial"]
    with (tmp_path / f"{name}.partial/journal").open("a") as journal:
        journal.write(f"\n{writes.slices[-1]} 12345\n2")  # a lost slice, then a torn line
    run(cone(), tmp_path / name, workers=2)
    assert len(writes.slices) == 4 + 3
    run(cone(), tmp_path / f"whole {name}")
    for file in name, f"{name}.json", f"{name}.png":
        assert (tmp_path / file).read_bytes() == (tmp_path / f"whole {file}").read_bytes()


@pytest.mark.parametrize("step", range(4))
def test_a_failure_while_moving_files_into_place_resumes(tmp_path, monkeypatch, step):
    calls, replace = iter(range(99)), os.replace

    def failing(source, target):
        if next(calls) == step:
            raise OSError(errno.ENOSPC, "No space left")
        replace(source, target)

    monkeypatch.setattr(os, "replace", failing)
    with pytest.raises(OSError, match="No space"):
        run(cone(), tmp_path / "a.mrc")
    assert not (tmp_path / "a.mrc").exists()
    run(cone(), tmp_path / "a.mrc")
    assert names(tmp_path) == ["a.mrc", "a.mrc.json", "a.mrc.png"]


def test_resuming_another_job_is_refused(tmp_path, writes):
    writes.fail_at, path = 3, tmp_path / "a.mrc"
    with pytest.raises(KeyboardInterrupt):
        run(cone(), path)
    changed = cone()
    changed.data[3, 4, 5] += 1
    for series, options, cause in [
        (changed, {}, "data"),
        (cone(), {"angles": ANGLES + 1}, "angles"),
        (cone(), {"method": "fbp"}, "method"),
        (cone(), {"iterations": 7, "bin": 2}, "bin, iterations"),
    ]:
        with pytest.raises(ValueError, match=f"Cannot resume.*differs in {cause}"):
            run(series, path, **options)
    run(cone(), path, bin=2, overwrite=True)
    assert mrcfile.read(path).shape == (3, 12, 12)


@pytest.mark.parametrize("name", ["a.mrc", "a.mrc.json", "a.mrc.png"])
def test_nothing_is_overwritten_unless_asked_nor_by_a_failed_run(tmp_path, writes, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(FileExistsError, match=name):
        run(cone(), tmp_path / "a.mrc")
    writes.fail_at = 2
    with pytest.raises(KeyboardInterrupt):
        run(cone(), tmp_path / "a.mrc", overwrite=True)
    assert (tmp_path / name).read_text() == "mine"
    run(cone(), tmp_path / "a.mrc", overwrite=True)
    assert mrcfile.validate(tmp_path / "a.mrc")
    with pytest.raises(ValueError, match="its own input"):
        run(tmp_path / "a.mrc", tmp_path / "a.mrc", overwrite=True)


def test_jobs_that_cannot_finish_are_refused_at_once(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("exchange/data", (16, 16000, 2000), "f4", chunks=(1, 64, 64))
    with pytest.raises(ValueError, match="16000 x 2000 x 2000 voxels is past the limit"):
        run(tmp_path / "huge.h5", tmp_path / "a.mrc", angles=ANGLES)
    with pytest.raises(ValueError, match="limit"):
        run(cone(2), tmp_path / "a.mrc", size=100_000)
    with pytest.raises(ValueError, match="must end in .mrc"):
        run(cone(), tmp_path / "a.png")
    with pytest.raises(FileNotFoundError, match="folder"):
        run(cone(), tmp_path / "missing/a.mrc")
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
    with pytest.raises(OSError, match="disk space"):
        run(cone(), tmp_path / "a.mrc")
    assert names(tmp_path) == ["huge.h5"]


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((6000, 6000), {"tilt_axis": "auto"}),
        ((9000, 9000), {"tilt_axis": "auto", "bin": 2}),
        ((10, 5000), {}),
        ((5000, 10), {"tilt_axis": "horizontal"}),
        ((10, 10), {"thickness": 5000}),
        ((10, 4000), {"margin": 100}),
    ],
)
def test_the_limits_are_checked_before_any_image_or_flat_is_read(tmp_path, shape, options):
    """None of these chunks can be decoded, so reading one would raise another error."""
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name in "data", "data_white":
            images = file.create_dataset(
                f"exchange/{name}", (16, *shape), "u1", chunks=(16, 8, 8), compression="gzip"
            )
            images.id.write_direct_chunk((0, 0, 0), b"rubbish")
    with pytest.raises(ValueError, match="past the limit of 4096"):
        run(tmp_path / "a.h5", tmp_path / "a.mrc", angles=ANGLES, **options)


@pytest.mark.parametrize("shape", [(16, 5000, 10), (16, 10, 5000)])
def test_long_images_are_refused_only_once_they_prove_to_be_wide(shape):
    _limits.check_images(_request.parse("fbp", {}), shape)
    wide = "vertical" if shape[2] == 5000 else "horizontal"
    with pytest.raises(ValueError, match="past the limit"):
        _limits.check_images(_request.parse("fbp", {"tilt_axis": wide}), shape)


def test_a_tiff_is_not_written_among_its_own_images(tmp_path):
    for k, image in enumerate(cone().data):
        tifffile.imwrite(tmp_path / f"view_{k}.tif", image)
    with pytest.raises(ValueError, match="among the images"):
        run(tmp_path, tmp_path / "a.tif", angles=ANGLES)
    assert run(tmp_path, tmp_path / "a.mrc", angles=ANGLES)["shape"] == [6, 24, 24]


@pytest.mark.slow
def test_memory_holds_neither_the_series_nor_the_volume(tmp_path):
    angles, peaks = np.arange(0.0, 180, 5), []
    for slices in 4, 4, 200:  # the first run loads the kernels
        disc = np.sqrt(np.maximum(400 - (np.arange(96) - 47.5) ** 2, 0), dtype="f4")
        np.save(tmp_path / "a.npy", np.broadcast_to(disc, (len(angles), slices, 96)))
        tracemalloc.start()
        run(tmp_path / "a.npy", tmp_path / "a.mrc", "fbp", angles=angles, overwrite=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < (tmp_path / "a.mrc").stat().st_size / 4


def test_a_killed_process_resumes(tmp_path):
    series = cone(20, 48)
    np.savez(tmp_path / "my series.npz", data=series.data, angles=ANGLES)
    options = {"method": "sirt", "iterations": 300, "tilt_axis": "vertical"}
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
    command = [sys.executable, "-m", "dti_core", "reconstruct", "my series.npz", "-o", "a.mrc"]
    journal = tmp_path / "a.mrc.partial/journal"
    with subprocess.Popen([*command, *flags, "--quiet", "--workers=1"], cwd=tmp_path) as process:
        while process.poll() is None and not (journal.exists() and journal.stat().st_size > 40):
            time.sleep(0.002)
        process.kill()
    assert names(tmp_path) == ["a.mrc.partial", "my series.npz"]
    for name in "a.mrc", "whole.mrc":
        run(tmp_path / "my series.npz", tmp_path / name, **options)
    assert (tmp_path / "a.mrc").read_bytes() == (tmp_path / "whole.mrc").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"series": cone().data}, r"TiltSeries\(array, angles\)"),
        ({"series": cone().data, "angles": ANGLES}, r"TiltSeries\(array, angles\)"),
        ({"series": None}, "a path or a TiltSeries, not NoneType"),
        ({"output": ANGLES}, "output must be the path"),
        ({"method": ANGLES}, "method must be a name"),
        ({"flat": np.ones((6, 24))}, "flat=array"),
        ({"record": {"format": "dti-volume"}}, "record must be the path"),
        ({"like": {"format": "dti-volume"}}, "like must be the path"),
    ],
)
def test_an_array_in_place_of_a_file_is_explained(tmp_path, arguments, cause):
    with pytest.raises(TypeError, match=cause):
        dti.reconstruct_volume(**{"series": cone(), "output": tmp_path / "a.mrc"} | arguments)
    assert names(tmp_path) == []


def test_the_resolution_is_recorded_and_may_be_asked_for_on_resuming(tmp_path, writes, capsys):
    assert run(cone(), tmp_path / "a.mrc", "fbp")["resolution"] is None
    writes.fail_at = len(writes.slices) + 3
    with pytest.raises(KeyboardInterrupt):
        run(cone(), tmp_path / "b.mrc", "fbp")
    record = run(cone(), tmp_path / "b.mrc", "fbp", resolution=True, progress=True)
    assert record["resolution"]["summary"] in capsys.readouterr().err
    assert record["request"]["resolution"] and record["resolution"]["correlation"]
    assert (tmp_path / "a.mrc").read_bytes() == (tmp_path / "b.mrc").read_bytes()


def test_a_long_job_is_foretold_before_the_images_are_prepared(tmp_path, monkeypatch, capsys):
    def stop(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(Job, "identify", stop)
    series = dti.TiltSeries(np.broadcast_to(1.0, (16, 2000, 2000)), ANGLES)
    with pytest.raises(KeyboardInterrupt):
        run(series, tmp_path / "a.mrc", "auto", progress=True)
    assert "32.3 GB of disk space" in capsys.readouterr().err
