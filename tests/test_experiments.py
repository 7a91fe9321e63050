import numpy as np
import pytest
from skimage import data, metrics

import dti_core as dti
from dti_core.metrics import psnr, ssim


@pytest.mark.slow
def test_shepp_logan_meets_the_papers_figures():
    run = dti.experiments.run("shepp_logan")
    assert run.sinogram.shape == (60, 287) and run.joint.sinogram.shape == (180, 287)
    assert psnr(run.truth, run.tv.image) == pytest.approx(17.33, abs=0.2)
    assert ssim(run.truth, run.tv.image) == pytest.approx(0.76, abs=0.03)
    assert psnr(run.truth, run.joint.image) >= 17.36
    assert ssim(run.truth, run.joint.image) >= 0.58
    assert (np.diff(run.joint.energy) <= 0).all()

    def ridges(image):
        """How far the skull stands out from both its sides, at the top and at the bottom."""
        profile = image[:, 90:110].mean(axis=1)
        return [half[3:25].max() - max(half[0], half[35]) for half in (profile, profile[::-1])]

    assert min(ridges(run.joint.image)) > 0.1 > max(ridges(run.tv.image))


@pytest.mark.slow
def test_rings():
    run = dti.experiments.run("rings")
    assert psnr(run.truth, run.joint.image) >= 22
    assert (np.diff(run.joint.energy) <= 0).all()


@pytest.mark.parametrize("column", [150, 155, 160, 165])
@pytest.mark.slow
def test_the_joint_model_predicts_the_needles_withheld_tilts_better(column):
    needle = dti.datasets.needle()
    views, used = needle.sinogram(list(needle.columns).index(column)), abs(needle.angles) <= 30
    R = dti.XRayTransform((128, 128), needle.angles[~used], 128, needle.center)
    errors = []
    for method in ("tv", "joint"):
        result = dti.reconstruct(views[used], needle.angles[used], method, center=needle.center)
        errors.append(np.linalg.norm(R.forward(result.image) - views[~used]))
    assert errors[1] < errors[0]


def test_phantoms():
    assert np.mean(abs(dti.phantoms.shepp_logan(400) - data.shepp_logan_phantom()) > 0.02) < 0.03
    assert dti.phantoms.rings().mean() == pytest.approx(np.pi * (0.15**2 + 0.3**2 - 0.2**2), 0.01)
    triangle, corner = 3 * np.sqrt(3) * 0.17**2, (np.sqrt(3) - np.pi / 3) * 0.07**2
    assert dti.phantoms.faceted(400).mean() == pytest.approx(triangle - corner, 0.01)


def test_noise_is_relative_to_the_whole_sinogram():
    truth = dti.phantoms.shepp_logan(64)
    clean, noisy = (dti.experiments.acquire(truth, noise=level)[0] for level in (0, 0.05))
    peak = dti.XRayTransform(truth.shape, np.arange(180)).forward(truth).max()
    assert np.std(noisy - clean) == pytest.approx(0.05 * peak, rel=0.03)


def test_metrics():
    a, b = np.random.default_rng(0).random((2, 20, 20))
    assert psnr(a, b, 2) == pytest.approx(metrics.peak_signal_noise_ratio(a, b, data_range=2))
    assert psnr(a, a) == np.inf and ssim(a, a) == 1
    assert dti.metrics.dice([[1, 1, 0]], [[0, 1, 1]]) == 0.5
    np.testing.assert_array_equal(dti.metrics.threshold((a > 0.5) + b / 5), a > 0.5)
    with pytest.raises(ValueError, match="must have shape"):
        psnr(a, b[1:])


def test_unknown_names():
    with pytest.raises(ValueError, match="shepp_logan, rings"):
        dti.experiments.run("head")
    with pytest.raises(ValueError, match="printed, authors"):
        dti.experiments.preset("rings", "mine")
