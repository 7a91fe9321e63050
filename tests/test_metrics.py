import numpy as np
import pytest
from scipy import ndimage
from skimage.metrics import structural_similarity

import dti_core as dti
from dti_core.metrics import ShellCorrelation, dice, fsc, psnr, ssim, threshold


def noise(shape, seed):
    return np.random.default_rng(seed).standard_normal(shape)


@pytest.mark.parametrize("shape", [(48, 48, 48), (5, 128, 96), (1, 400, 400), (400, 400)])
@pytest.mark.parametrize("ratio", [0, 0.3, 3])
def test_the_correlation_is_the_signals_share_of_the_power(shape, ratio):
    signal = np.sqrt(ratio) * noise(shape, 0)
    frequencies, correlation = fsc(signal + noise(shape, 1), signal + noise(shape, 2))
    assert frequencies[-1] == 0.5
    np.testing.assert_allclose(correlation[frequencies > 0.2], ratio / (1 + ratio), atol=0.12)
    assert correlation[frequencies > 0.2].mean() == pytest.approx(ratio / (1 + ratio), abs=0.02)


@pytest.mark.parametrize("shape", [(64, 64, 64), (12, 96, 128)])
def test_the_resolution_of_a_blurred_signal_has_a_closed_form(shape):
    """A Gaussian blur of deviation w multiplies the power at k by exp(-(2 pi w k)^2)."""
    width, gain = 1.5, 10
    signal = gain * ndimage.gaussian_filter(noise(shape, 0), width, mode="wrap")
    curve = fsc(signal + noise(shape, 1), signal + noise(shape, 2))
    for level in 0.5, 0.143:
        period = 2 * np.pi * width / np.sqrt(np.log(gain**2 * (1 - level) / level))
        assert curve.resolution(level) == pytest.approx(period, rel=0.04)


def test_a_specimen_that_the_grid_cuts_off_gains_no_resolution():
    z, y, x = np.mgrid[:16, :64, :64]
    ramp = 20.0 * (z + y + x)
    frequencies, correlation = fsc(ramp + 30 * noise(z.shape, 1), ramp + 30 * noise(z.shape, 2))
    assert correlation[frequencies > 0.25].max() < 0.143


@pytest.mark.parametrize("angles", [range(10, 71, 5), range(190, 251, 5), range(-170, -109, 5)])
def test_only_the_measured_directions_count(angles):
    """Back-projected noise lies in the measured directions, by the projector's own convention."""

    def streaks(tilts, seed):
        R = dti.XRayTransform((96, 96), tilts)
        return R.adjoint(noise(R.sinogram_shape, seed))

    seen, wedge = streaks(angles, 0), range(90, 171, 5)
    pair = seen + streaks(wedge, 1), seen + streaks(wedge, 2)
    assert np.median(fsc(*pair, angles=angles).correlation) > 0.95
    assert np.median(fsc(*pair).correlation) < 0.6
    assert np.median(fsc(*pair, angles=wedge).correlation) < 0.15


def test_the_correlation_ignores_units_and_keeps_its_inputs():
    a = noise((6, 16, 16), 0).astype(np.float32)
    b, kept = a + noise(a.shape, 1).astype(np.float32), a.copy()
    for unit in 1e-25, 1e25:
        np.testing.assert_allclose(fsc(unit * a, unit * b)[1], fsc(a, b)[1], atol=1e-5)
    np.testing.assert_allclose(fsc(a, 5 - a).correlation, -1, atol=1e-5)
    assert not fsc(a, 0 * a).correlation.any()
    np.testing.assert_array_equal(a, kept)


def test_the_resolution_is_read_at_the_first_crossing():
    curve = ShellCorrelation(np.array([0.1, 0.2, 0.3, 0.4]), np.array([0.9, 0.1, 0.8, 0.2]))
    assert curve.resolution() == pytest.approx(1 / 0.15)
    assert curve.resolution(0.05) == 2 and curve.resolution(0.95) == np.inf


def test_bad_volumes_are_refused():
    volume = np.ones((4, 8, 8))
    with pytest.raises(ValueError, match="other must have shape"):
        fsc(volume, volume[1:])
    with pytest.raises(ValueError, match="2- or 3-dimensional"):
        fsc(volume[0, 0], volume[0, 0])
    with pytest.raises(ValueError, match="holds NaN"):
        fsc(volume, np.nan * volume)
    with pytest.raises(ValueError, match="at least 4 x 4"):
        fsc(volume[:, :3], volume[:, :3])
    with pytest.raises(ValueError, match="below 1"):
        fsc(volume, volume).resolution(50)


@pytest.mark.parametrize("slices", [3, 9])
def test_the_other_metrics_take_volumes(slices):
    truth = np.zeros((slices, 12, 4 * slices))
    truth[:, 3:9, 2:8] = 1
    volume = truth + 0.1 * np.sign(noise(truth.shape, 0))
    assert psnr(truth, volume) == pytest.approx(20)
    assert dice(truth, threshold(volume)) == 1
    by_slice = np.mean([ssim(a, b) for a, b in zip(truth, volume, strict=True)])
    expected = by_slice if slices < 7 else structural_similarity(truth, volume, data_range=1)
    assert ssim(truth, volume) == pytest.approx(expected)
