import numpy as np
import pytest

from dti_core import DataWarning
from dti_core.files import TiltSeries, read_tilt_series
from dti_core.prepare import find_center, sinograms
from tests.prepare.common import VERTICAL

pytestmark = pytest.mark.filterwarnings("error")

ANGLES = np.arange(-70.0, 71, 5)
BLOBS = np.array([[7, -3, -9, 3], [-6, 5, 2, 4], [1, -8, 10, 2.5]])  # x, y, z, deviation


def project(angles=ANGLES, shifts=None, rotation=0, center=39.5):
    """Closed-form images, 56 x 80, of Gaussian blobs that turn about a vertical axis."""
    shifts = np.zeros((len(angles), 2)) if shifts is None else shifts
    t, r = np.radians(angles)[:, None, None], np.radians(rotation)
    row = np.arange(56)[:, None] - 27.5 - shifts[:, 0, None, None]
    column = np.arange(80) - center - shifts[:, 1, None, None]
    z, s = np.cos(r) * row + np.sin(r) * column, np.cos(r) * column - np.sin(r) * row
    return sum(
        np.exp(-((s - x * np.cos(t) - y * np.sin(t)) ** 2 + (z - height) ** 2) / (2 * sigma**2))
        for x, y, height, sigma in BLOBS
    )


def test_the_axis_direction_is_found_and_nothing_else_changes():
    data = project()
    for images in data, data.swapaxes(1, 2):
        before = images.copy()
        prepared = sinograms(TiltSeries(images, ANGLES))
        np.testing.assert_array_equal(prepared.data, data.swapaxes(0, 1).astype("f4"))
        np.testing.assert_array_equal(images, before)


def test_an_unclear_direction_is_reported():
    noise = np.random.default_rng(0).normal(size=(len(ANGLES), 40, 40))
    with pytest.warns(DataWarning, match="assuming vertical"):
        sinograms(TiltSeries(noise, ANGLES), center=19.5)


@pytest.mark.parametrize("center", [None, 42.3])
def test_cropping_and_binning_carry_the_axis_and_pixel_size(center):
    data = project(center=42.3)
    options = {"rows": (2, None), "columns": (5, -3), "slices": (4, 6), "center": center}
    prepared = sinograms(TiltSeries(data, ANGLES, 1.5), bin=3, **options, **VERTICAL)
    assert prepared.data.shape == (2, len(ANGLES), 24)
    assert prepared.data[1, 7, 10] == pytest.approx(data[7, 17:20, 35:38].mean())
    assert prepared.center == pytest.approx((42.3 - 6) / 3, abs=0.01)
    assert prepared.pixel_size == 4.5


def test_flat_dark_and_log_recover_line_integrals():
    rng, data = np.random.default_rng(0), project()
    beam, dark = rng.uniform(500, 900, (56, 80)), rng.uniform(10, 20, (56, 80))
    beam[30, 40] = 0  # a dead pixel
    counts = beam * np.exp(-data) + dark
    counts[3, 20, 20] = 0  # below the dark level
    prepared = sinograms(TiltSeries(counts, ANGLES, flat=beam + dark, dark=dark), **VERTICAL)
    expected = data.copy()
    expected[:, 30, 40] = expected[3, 20, 20] = np.nan
    np.testing.assert_allclose(prepared.data.swapaxes(0, 1), expected, atol=1e-6)
    no_flat = sinograms(TiltSeries(700 * np.exp(-data), ANGLES), log=True, **VERTICAL)
    np.testing.assert_allclose(no_flat.data.swapaxes(0, 1), data, atol=1e-6)


def test_background_and_brightness_are_removed_despite_missing_data():
    rng, data = np.random.default_rng(0), project()
    gains = rng.uniform(0.7, 1.3, (len(ANGLES), 1, 1))
    images = gains * data + rng.uniform(-50, 50, gains.shape)
    images[4] = images[:, 30, 41] = images[9, 29] = np.nan
    prepared = sinograms(TiltSeries(images, ANGLES), background="auto", equalise=True, **VERTICAL)
    expected = np.where(np.isnan(images), np.nan, data * np.delete(gains, 4).mean())
    np.testing.assert_allclose(prepared.data.swapaxes(0, 1), expected, atol=2e-3)


def test_binning_averages_the_pixels_that_were_measured():
    data = project()
    data[:, 30, 40] = data[:, 20:22, 30:32] = np.nan
    binned = sinograms(TiltSeries(data, ANGLES), bin=2, **VERTICAL).data
    assert np.isnan(binned[10, :, 15]).all() and np.isnan(binned).sum() == len(ANGLES)
    np.testing.assert_allclose(binned[15, :, 20], np.nanmean(data[:, 30:32, 40:42], (1, 2)), 1e-6)


@pytest.mark.parametrize(("seed", "rotation"), [(0, 0), (1, 4), (2, -6)])
@pytest.mark.slow
def test_alignment_recovers_shifts_and_rotation(seed, rotation):
    rng = np.random.default_rng(seed)
    angles = rng.permutation(ANGLES)
    shifts = rng.uniform(-5, 5, (len(angles), 2))
    images = project(angles, shifts, rotation) + rng.normal(100, 0.001, (len(angles), 56, 80))
    images[:, 25, 44] = images[5] = np.nan
    series = TiltSeries(images, angles)
    with pytest.warns(DataWarning, match="jitter"):
        sinograms(series)
    prepared = sinograms(series, align=True)
    assert prepared.rotation == pytest.approx(rotation, abs=0.2)
    # Moving the whole specimen in space is invisible: it adds a sinusoid to the shifts.
    t = np.radians(np.delete(angles, 5))
    basis = np.column_stack([np.ones_like(t), np.cos(t), np.sin(t)])
    errors = np.delete(prepared.shifts - shifts, 5, axis=0)
    assert abs(errors - basis @ np.linalg.lstsq(basis, errors, rcond=None)[0]).max() < 0.15
    assert find_center(prepared.data[28], angles) == pytest.approx(prepared.center, abs=0.2)
    dead = np.isnan(prepared.data[10:-10]).sum(axis=(0, 2))
    assert dead[5] == 36 * 80 and np.delete(dead, 5).max() <= 2 and np.median(dead) == 1


@pytest.mark.parametrize("center", [33.0, 39.5, 44.7])
def test_find_center(center):
    sinogram = project(center=center).sum(axis=1) - 7
    sinogram[:, 36] = sinogram[3] = np.nan
    assert find_center(sinogram, ANGLES) == pytest.approx(center, abs=0.05)


def test_find_center_of_a_truncated_specimen_needs_opposite_views():
    angles = np.arange(0.0, 181, 5)
    sinogram = project(angles, center=41.3).sum(axis=1)[:, 30:50]
    assert find_center(sinogram, angles) == pytest.approx(11.3, abs=0.2)
    with pytest.raises(ValueError, match="Cannot find the axis"):
        find_center(sinogram[:20], angles[:20])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bin": 0}, "bin"),
        ({"bin": 60}, "none of the 56 rows"),
        ({"columns": (90, 99)}, "none of the 80 columns"),
        ({"slices": (60, 70)}, "none of the 56 slices"),
        ({"tilt_axis": "x"}, "horizontal"),
        ({"center": 100}, "outside"),
        ({"center": 3, "align": True}, "cannot take a center"),
        ({"background": np.nan}, "finite"),
        ({"background": 5, "equalise": True}, "not positive"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        sinograms(TiltSeries(project(), ANGLES), **VERTICAL | options)


def test_the_axis_of_the_tooth_is_found_even_if_truncated(data_folder):
    tooth = read_tilt_series(data_folder / "tooth/tooth.h5")
    assert sinograms(tooth).center == pytest.approx(296, abs=1)
    assert sinograms(tooth, columns=(150, 400)).center + 150 == pytest.approx(296, abs=1)
