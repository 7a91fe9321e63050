import json
import pickle
import warnings
from dataclasses import asdict

import numpy as np
import pytest
from skimage.transform import iradon

import dti_core as dti
from dti_core.reconstruction import METHODS

TRUTH = dti.phantoms.rings(32, (0.08, -0.04)) + dti.phantoms.faceted(32) / 2
ANGLES = np.arange(-42, 43, 6.0)

every_method = pytest.mark.parametrize("method", METHODS)


def scan(angles=ANGLES, width=32, center=None, truth=TRUTH):
    return dti.XRayTransform(truth.shape, angles, width, center).forward(truth)


def noisy(angles=ANGLES, width=32):
    return scan(angles, width) + np.random.default_rng(0).normal(0, 0.1, (len(angles), width))


def image(data, angles, method, **options):
    quick = {"iterations": 6} if method == "joint" else {}
    return dti.reconstruct(data, angles, method, **quick, **options).image


def distance(a, b):
    return np.linalg.norm(a - b) / np.linalg.norm(b)


@pytest.mark.parametrize("method", ["tv", "fbp", "sirt", "kaczmarz"])
@pytest.mark.parametrize("width, center", [(32, None), (33, 17.3)])
def test_the_same_measurements_give_the_same_image(method, width, center):
    rng = np.random.default_rng(width)
    angles = ANGLES + rng.uniform(-2, 2, len(ANGLES)).round(2)
    data = (40 * scan(angles, width, center) + rng.normal(0, 4, (len(angles), width))).round()
    expected, order = image(data, angles, method, center=center), rng.permutation(len(angles))
    blank = np.full((2, width), np.nan)
    listings = {
        "shuffled": (data[order], angles[order]),
        "descending": (data[::-1], angles[::-1]),
        "repeated": (np.r_[data, data[:4]], np.r_[angles, angles[:4]]),
        "0 to 360": (data, angles % 360),
        "float32 angles, turns later": (data, (angles - 360).astype("f4")),
        "with unmeasured views": (np.r_[data, blank], np.r_[angles, 90, 77.7]),
        "big-endian integers": (data.astype(">i2"), angles),
        "masked": (np.ma.masked_invalid(np.r_[data, blank]), np.r_[angles, 90, 91]),
        "Fortran order": (np.asfortranarray(data), list(angles)),
    }
    if center is None:
        listings["full turn"] = np.r_[data, data[:, ::-1]], np.r_[angles, angles + 180]
    for name, listing in listings.items():
        assert distance(image(*listing, method, center=center), expected) < 1e-5, name
    mirrored = None if center is None else width - 1 - center
    assert distance(image(data[:, ::-1], angles - 180, method, center=mirrored), expected) < 1e-5
    for unit in (1e-12, 3.7e9):
        assert distance(image(unit * data, angles, method, center=center) / unit, expected) < 1e-4


@pytest.mark.parametrize("method", ["joint", "learned", "auto"])
@pytest.mark.slow
def test_the_costly_methods_agree_for_all_those_listings_at_once(method):
    rng = np.random.default_rng(33)
    angles = ANGLES + rng.uniform(-2, 2, len(ANGLES)).round(2)
    data = (40 * scan(angles, 33, 17.3) + rng.normal(0, 4, (len(angles), 33))).round()
    expected = image(data, angles, method, center=17.3)

    order = np.r_[rng.permutation(len(angles)), :4]
    listed = np.ma.masked_invalid(np.r_[data[order, ::-1], np.full((1, 33), np.nan)])
    turned = np.r_[angles[order] - 540, 77.7].astype("f4")
    assert distance(image(listed, turned, method, center=32 - 17.3), expected) < 1e-5
    for unit in (1e-12, 3.7e9):
        assert distance(image(unit * data, angles, method, center=17.3) / unit, expected) < 1e-4


@pytest.mark.parametrize("method", ["fbp", "sirt", "tv", "joint"])
def test_the_wedge_may_lie_anywhere(method):
    """Turning the angles by a right angle turns the image, but for the stencil of TV."""
    data = scan(truth=dti.operators.blur(TRUTH, 1))
    turned = np.rot90(dti.reconstruct(data, ANGLES + 90, method).image, -1)
    limit = 0.06 if method in ("tv", "joint") else 1e-3
    assert distance(turned, dti.reconstruct(data, ANGLES, method).image) < limit


@every_method
def test_width_axis_and_dead_pixels_hardly_matter(method):
    smooth, angles = dti.operators.blur(TRUTH, 1), np.arange(-60, 61, 4)
    expected = image(scan(angles, 40, truth=smooth), angles, method, size=32)
    for width, center in [(41, None), (44, 19.2), (45, 25.6)]:
        data = scan(angles, width, center, smooth)
        data[:, 15], data[3, 20:23] = np.nan, np.nan
        assert distance(image(data, angles, method, size=32, center=center), expected) < 0.1


@every_method
def test_result(method):
    data = scan(center=14.2).astype("f4")
    data[0, 3] = np.nan
    before, result = data.copy(), dti.reconstruct(data, ANGLES, method, center=14.2)
    np.testing.assert_array_equal(data, before)
    assert result.image.shape == (32, 32) and result.image.dtype == np.float32
    np.testing.assert_allclose(result.angles, np.arange(180), atol=1e-9)
    projected = scan(result.angles, center=14.2, truth=result.image)
    assert distance(result.sinogram, projected) < 0.08
    assert np.isfinite(result.energy).all() and result.energy[-1] <= result.energy[0]
    settings = json.loads(json.dumps(result.settings))
    np.testing.assert_array_equal(dti.reconstruct(data, ANGLES, **settings).image, result.image)
    assert not dti.reconstruct(0 * data, ANGLES, **settings).image.any()
    assert not dti.reconstruct(np.zeros((3, 8)), [0, 10, 20], method).image.any()


@pytest.mark.parametrize("name", ["ramp", "shepp-logan", "cosine", "hamming", "hann"])
def test_fbp_agrees_with_scikit_image(name):
    angles = np.arange(0, 180, 2.0)
    data = scan(angles, 93, truth=dti.phantoms.shepp_logan(65))
    theirs = iradon(data.T, angles, 65, name, circle=False)
    assert distance(image(data, angles, "fbp", size=65, filter=name), theirs) < 0.01


def test_fbp_weighs_uneven_angles():
    truth, angles = dti.operators.blur(TRUTH, 1), np.r_[0:60:0.5, 60:180:4]
    assert distance(image(scan(angles, 47, truth=truth), angles, "fbp", size=32), truth) < 0.07


@pytest.mark.parametrize("method, iterations", [("sirt", 4000), ("kaczmarz", 800)])
def test_algebraic_methods_solve_a_determined_system(method, iterations):
    truth, angles = np.random.default_rng(0).random((5, 5)), np.arange(0, 180, 9)
    data = scan(angles, 13, truth=truth)
    found = image(data, angles, method, size=5, iterations=iterations, nonnegative=False)
    assert distance(found, truth) < 1e-3


@pytest.mark.parametrize("method", ["tv", "joint"])
def test_bounds(method):
    found = image(noisy(), ANGLES, method, upper=0.8, support=TRUTH > 0)
    assert found.min() == 0 and found.max() == pytest.approx(0.8)
    assert not found[TRUTH == 0].any()


@pytest.mark.parametrize("size, unit", [(48, 1e-4), (96, 3e4)])
@pytest.mark.parametrize("phantom", [dti.phantoms.rings, dti.phantoms.shepp_logan])
def test_defaults_beat_tv_at_any_scale_and_size(phantom, size, unit):
    truth = phantom(size)
    data = dti.experiments.acquire(unit * truth)
    tv, joint = (dti.reconstruct(*data, method, size=size) for method in ("tv", "joint"))
    assert (np.diff(joint.energy) <= 0).all()
    scores = [dti.metrics.psnr(truth, result.image / unit) for result in (tv, joint)]
    assert scores[1] > scores[0] + 0.5


def test_cvxpy_and_pdhg_give_the_same_joint_iterates():
    data = scan(truth=dti.phantoms.rings(12), width=12)
    fast, exact = (dti.reconstruct(data, ANGLES, solver=s, iterations=2) for s in ("pdhg", "cvxpy"))
    np.testing.assert_allclose(fast.energy, exact.energy, rtol=0.01)
    assert distance(fast.image, exact.image) < 0.01


@pytest.mark.parametrize("method", ["kaczmarz", "sirt", "tv", "joint"])
def test_callback_and_progress(method, capsys):
    seen = []
    result = dti.reconstruct(
        noisy(), ANGLES, method, iterations=3, callback=seen.append, progress=True
    )
    assert len(seen) == 3 and not np.array_equal(seen[0].image, seen[2].image)
    np.testing.assert_array_equal(seen[-1].image, result.image)
    assert method in capsys.readouterr().err


@pytest.mark.parametrize(
    "data, angles, message",
    [
        (noisy(), np.radians(ANGLES), "radians"),
        (noisy() + 3, ANGLES, "not zero at its border"),
        (noisy() - 32768, ANGLES, "not zero at its border"),
        (noisy()[:, 9:-9], ANGLES, "not zero at its border"),
        (1000 * np.exp(-noisy() / 20), ANGLES, "raw transmission"),
    ],
)
def test_warnings(data, angles, message):
    with pytest.warns(dti.DataWarning, match=message) as caught:
        dti.reconstruct(data, angles, "fbp")
    assert len(caught) == 1 and caught[0].filename == __file__


@pytest.mark.parametrize("seed", range(10))
def test_noise_alone_gives_no_warning(seed):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        dti.reconstruct(*dti.experiments.acquire(TRUTH, ANGLES, noise=0.2, seed=seed), "fbp")


@pytest.mark.parametrize(
    "change, message",
    [
        ({"angles": ANGLES[1:]}, "15 views, but 14 angles"),
        ({"sinogram": scan().T}, "transposing"),
        ({"sinogram": np.ones((15, 4, 4, 4))}, "2-dimensional"),
        ({"sinogram": scan() + np.inf}, "infinite"),
        ({"sinogram": scan() * np.nan}, "nothing but NaN"),
        ({"sinogram": scan() * 1j}, "real numbers"),
        ({"sinogram": np.broadcast_to(0.0, (15, 10**9))}, "past the limit of 4096"),
        ({"angles": []}, "no angles"),
        ({"angles": None}, "no angles"),
        ({"angles": np.full(15, 7)}, "identical"),
        ({"angles": 180 * np.arange(15)}, "identical"),
        ({"size": 10**6}, "past the limit of 4096"),
        ({"size": 2.5}, "whole number"),
        ({"center": 99}, "detector runs from 0 to 31"),
        ({"method": "magic"}, "choose from fbp"),
        ({"method": "fbp", "upper": 1}, "no option 'upper'"),
        ({"method": "fbp", "filter": "box"}, "unknown filter"),
        ({"weight": -1}, "weight must not be negative"),
        ({"upper": 0}, "upper must be positive"),
        ({"iterations": 0}, "at least 1"),
        ({"parameters": {"beta2": -1}}, "beta2 must not be negative"),
        ({"parameters": {"alpha1": np.inf}}, "alpha1 must be finite"),
        ({"parameters": {"alpha2": 0, "alpha3": 0}}, "ignores the data"),
        ({"parameters": {"rule": "mine"}}, "unknown rule"),
        ({"start": np.ones((3, 3))}, "start must have shape"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        dti.reconstruct(**{"sinogram": scan(), "angles": ANGLES, **change})


def test_fbps_projections_are_the_same_whenever_and_however_they_are_read():
    truth, angles = dti.phantoms.rings(32), np.arange(-45, 46, 5)
    R = dti.XRayTransform(truth.shape, angles, 32)
    views = R.forward(truth)
    read, pickled, listed = (dti.reconstruct(views, angles, "fbp") for _ in range(3))
    image = read.image.copy()
    read.image[:] = 0
    sinogram = dti.XRayTransform(truth.shape, read.angles, 32).forward(image)
    misfit = np.sum((R.forward(image) - views) ** 2) / 2
    for fields in vars(pickle.loads(pickle.dumps(pickled))), vars(listed), asdict(read):
        assert np.allclose(fields["sinogram"], sinogram, atol=1e-4)
        assert fields["energy"] == pytest.approx([misfit], rel=1e-4)
