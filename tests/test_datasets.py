import hashlib
import zipfile
from importlib.resources import files
from pathlib import Path

import h5py
import numpy as np
import pytest

from dti_core.data import make_needle
from dti_core.datasets import needle, walnut
from dti_core.prepare import rebin_fan


def test_the_needle_is_small_and_carries_its_notice():
    folder = files("dti_core") / "data"
    assert len((folder / "needle.npz").read_bytes()) <= 1_000_000
    assert "disclaimer of warranty" in (folder / "NOTICE.txt").read_text("utf-8")


def test_geometry():
    series = needle()
    np.testing.assert_array_equal(series.angles, np.arange(-76, 77, 2))
    assert series.pixel_size == 3.36
    assert series.center == pytest.approx(128.23 - 64, abs=0.1)


@pytest.mark.parametrize("i", [0, 13, -1])
def test_sinograms_have_no_vacuum_and_equal_sums(i):
    sinogram = needle().sinogram(i)
    assert abs(sinogram[:, [0, -1]].mean()) < 2e-4 * sinogram.max()
    np.testing.assert_allclose(sinogram.sum(axis=1), sinogram[0].sum())


def test_values_are_those_of_the_source(data_folder):
    series = needle()
    with h5py.File(data_folder / "needle/HAADF_Aligned.hspy") as file:
        source = file["Experiments/__unnamed__/data"][:, 64:192]
    np.testing.assert_array_equal(series.data, source[:, :, series.columns])


@pytest.fixture
def offer(tmp_path, monkeypatch):
    """Let the needle's script download a wheel that holds these bytes. It returns the digest."""

    def wheel_of(content):
        wheel = tmp_path / "offered.whl"
        with zipfile.ZipFile(wheel, "w") as archive:
            archive.writestr(make_needle.MEMBER, content)

        def download(command, check):
            Path(command[-2], wheel.name).write_bytes(wheel.read_bytes())

        monkeypatch.setattr(make_needle.subprocess, "run", download)
        return hashlib.sha256(wheel.read_bytes()).hexdigest()

    monkeypatch.setattr(make_needle, "__file__", str(tmp_path / "make_needle.py"))
    return wheel_of


def test_the_script_refuses_another_wheel(offer, tmp_path):
    with pytest.raises(SystemExit, match=offer(b"something else")):
        make_needle.main()
    assert not (tmp_path / "needle.npz").exists()


def test_the_script_makes_the_needle_that_ships(offer, tmp_path, data_folder, monkeypatch):
    digest = offer((data_folder / "needle/HAADF_Aligned.hspy").read_bytes())
    monkeypatch.setattr(make_needle, "SHA256", digest)
    make_needle.main()
    shipped = files("dti_core") / "data" / "needle.npz"
    with np.load(tmp_path / "needle.npz") as made, np.load(shipped) as ours:
        np.testing.assert_equal(dict(made), dict(ours))


def test_the_walnut_carries_its_notice():
    notice = (files("dti_core") / "data/NOTICE.txt").read_text("utf-8")
    assert all(part in notice for part in ("Siltanen", "10.5281/zenodo.1254206", "CC BY 4.0"))


def test_the_walnuts_sinogram_is_its_fan_rebinned():
    scan = walnut()
    rebinned, _ = rebin_fan(scan.fan, scan.angles, scan.source_distance, scan.detector_distance)
    np.testing.assert_allclose(scan.sinogram, rebinned[:, 2:-2], atol=1e-5, equal_nan=False)


def test_the_walnuts_opposite_views_agree_and_its_air_reads_nothing():
    views = walnut().sinogram
    assert np.std(views[:60] - views[60:, ::-1]) < 0.02 * views.max()
    assert abs(views[:, [0, -1]].mean()) < 0.002 * views.max()


def test_the_walnuts_values_are_those_of_the_source(data_folder):
    with np.load(data_folder / "scans/fan_walnut.npz") as source:
        np.testing.assert_allclose(walnut().fan + 0.02, source["sinogram"][:, 0], atol=1e-6)
