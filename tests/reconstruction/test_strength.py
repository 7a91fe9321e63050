"""The default joint model chooses how much of its prior to take."""

import numpy as np
import pytest

import dti_core as dti


def gain_and_result(truth, **options):
    scan = dti.experiments.acquire(truth, range(-30, 31, 2), noise=0.02)
    tv = dti.reconstruct(*scan, "tv", size=len(truth))
    result = dti.reconstruct(*scan, size=len(truth), **options)
    return dti.metrics.psnr(truth, result.image) - dti.metrics.psnr(truth, tv.image), result


def test_it_keeps_its_prior_for_rings():
    gain, result = gain_and_result(dti.phantoms.rings(64))
    assert result.evidence["strength"] == 1 and "Chose 100%" in result.evidence["summary"]
    assert gain > 2


@pytest.mark.slow
def test_it_becomes_tv_for_facets_where_its_prior_would_lose():
    crystal = dti.phantoms.faceted(64)
    gain, result = gain_and_result(crystal)
    assert result.settings["parameters"]["beta2"] == 0 and abs(gain) < 0.1
    assert (np.diff(result.energy) <= 0).all()
    assert gain_and_result(crystal, parameters={})[0] < -1


@pytest.mark.slow
def test_it_keeps_a_win_on_the_needle():
    needle = dti.datasets.needle()
    views, used = needle.sinogram(9), abs(needle.angles) <= 30
    R = dti.XRayTransform((80, 80), needle.angles[~used], 128, center=needle.center)
    errors = {}
    for method in "tv", "joint":
        result = dti.reconstruct(
            views[used], needle.angles[used], method, center=needle.center, size=80
        )
        errors[method] = np.linalg.norm(R.forward(result.image) - views[~used])
    assert errors["joint"] < 0.75 * errors["tv"]


@pytest.mark.parametrize("given", [{"parameters": {"sigma": 4}}, {"strength": 0.3}], ids=str)
def test_weights_that_are_given_are_not_tested(given):
    _, result = gain_and_result(dti.phantoms.faceted(32), iterations=1, **given)
    assert result.settings["parameters"]["beta2"] > 0 and not result.evidence


def test_it_keeps_its_prior_for_the_papers_head():
    scan = dti.experiments.acquire(dti.phantoms.shepp_logan())
    assert dti.reconstruct(*scan, size=200, iterations=1).evidence["strength"] == 1
