from importlib.resources import files

import h5py
import numpy as np
import pytest

from dti_core.datasets import needle


def test_the_needle_is_small_and_carries_its_notice():
    folder = files("dti_core") / "data"
    assert len((folder / "needle.npz").read_bytes()) <= 1_000_000
    assert "disclaimer of warranty" in (folder / "NOTICE.txt").read_text()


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
