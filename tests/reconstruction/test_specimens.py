"""Specimens that are not a bright particle in vacuum, from closed forms."""

import json
import warnings

import cvxpy as cp
import numpy as np
import pytest

import dti_core as dti
from tests.written_out import assert_optimal, lengths

pytestmark = pytest.mark.filterwarnings("error::dti_core.DataWarning")

WIDTH = 40
TILTS = np.arange(-60.0, 61, 4)
HALF_TURN = np.arange(0.0, 180, 4)
PARTICLE = [(1, -1, 12, 1.0), (-4, 3, 3, 1.0), (5, -4, 3, -0.7)]  # x, y, radius, density
INCLUSIONS = [(-9, 1, 3, 1.0), (2, -1, 3, 1.0), (11, 1, 2.5, -0.6)]
ITERATIVE = ["sirt", "kaczmarz", "tv", "joint", "auto"]


def views(discs, angles, width=WIDTH, center=None, noise=0.1):
    """Line integrals of discs, averaged over three rays a bin."""
    center = (width - 1) / 2 if center is None else center
    s = (np.arange(3 * width) - 1) / 3 - center
    t = np.radians(angles)[:, None]
    fine = 0
    for x, y, radius, density in discs:
        offset = s - x * np.cos(t) - y * np.sin(t)
        fine = fine + 2 * density * np.sqrt(np.maximum(radius**2 - offset**2, 0))
    clean = fine.reshape(len(angles), width, 3).mean(axis=2)
    return clean + np.random.default_rng(0).normal(0, noise, clean.shape)


def picture(discs, rows=WIDTH, columns=WIDTH):
    x = (np.arange(3 * columns) - 1) / 3 - (columns - 1) / 2
    y = (rows - 1) / 2 - (np.arange(3 * rows)[:, None] - 1) / 3
    fine = sum(density * (np.hypot(x - a, y - b) < r) for a, b, r, density in discs)
    return fine.reshape(rows, 3, columns, 3).mean(axis=(1, 3))


def error(image, truth, where=...):
    return np.linalg.norm((image - truth)[where]) / np.linalg.norm(truth[where])


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=dti.DataWarning):
        return dti.reconstruct(*arguments, **options)


# Signed images


@pytest.mark.parametrize("method", ITERATIVE)
def test_negative_contrast_is_kept_if_allowed_and_reported_if_not(method):
    data = views(PARTICLE, HALF_TURN)
    with pytest.warns(dti.DataWarning, match="100% of the signal is negative.*--signed.*--invert"):
        dti.reconstruct(-data, HALF_TURN, method)
    dark = dti.reconstruct(-data, HALF_TURN, method, nonnegative=False)
    assert error(dark.image, -picture(PARTICLE)) < 0.1
    bright = dti.reconstruct(data, HALF_TURN, method, nonnegative=False)
    assert error(dark.image, -bright.image) < 0.02
    again = dti.reconstruct(-data, HALF_TURN, **json.loads(json.dumps(dark.settings)))
    np.testing.assert_array_equal(again.image, dark.image)


@pytest.mark.parametrize("method", ["tv", "joint", "auto"])
def test_a_pore_survives_the_loss_of_its_matrix(method):
    data = views(INCLUSIONS, TILTS)
    with pytest.warns(dti.DataWarning, match="signal is negative"):
        dti.reconstruct(data, TILTS, "tv")
    image = dti.reconstruct(data, TILTS, method, nonnegative=False).image
    assert image[picture([(11, 1, 1.5, 1)]) == 1].mean() == pytest.approx(-0.6, abs=0.08)


@pytest.mark.parametrize("method", ["sirt", "tv", "joint"])
def test_negative_matter_is_reported_even_if_no_ray_is_negative(method):
    data = views([(0, 0, 14, 1.0), (2, 1, 4, -2.5)], HALF_TURN, noise=0)
    assert data.min() >= 0
    with pytest.warns(dti.DataWarning, match="negative values would explain"):
        dti.reconstruct(data, HALF_TURN, method)


@pytest.mark.parametrize("weight", [3e-3, 3e-2])
@pytest.mark.parametrize("beta2", [0, 1e3, 1e5])
def test_a_heavy_prior_is_not_taken_for_negative_matter(weight, beta2):
    scan = dti.experiments.acquire(dti.phantoms.rings(32))
    options = {"size": 32, "scale": 1, "weight": weight, "iterations": 5}
    for rule in "authors", lambda coherence, energy: (1e-4 + 0 * energy, 1e-4 + 0 * energy):
        parameters = {"beta2": beta2, "rule": rule}
        assert dti.reconstruct(*scan, parameters=parameters, **options).image.min() >= 0


@pytest.mark.parametrize("noise", [0, 1, 5])
@pytest.mark.parametrize("discs", [PARTICLE, [(4, 2, 2, 1.0)]])
@pytest.mark.parametrize("method", ["sirt", "tv"])
def test_noise_is_not_taken_for_negative_signal_or_a_wide_specimen(method, discs, noise):
    result = dti.reconstruct(views(discs, TILTS, noise=noise), TILTS, method)
    assert result.settings["margin"] == 0


def test_signed_tv_on_a_slab_with_a_support_agrees_with_cvxpy():
    shape, support = (6, 14), np.ones((6, 14), bool)
    support[:2, :3] = False
    data = views([(-2, 0, 2, 1.0), (3, 0, 2, -1.0)], TILTS[::3], width=16)
    options = {"scale": 1, "weight": 1e-3, "tolerance": 1e-5, "iterations": 30_000, "margin": 0}
    result = dti.reconstruct(
        data, TILTS[::3], "tv", size=shape, support=support, nonnegative=False, **options
    )
    norm, u = dti.XRayTransform(shape, result.angles, 16).scale, cp.Variable(support.size)
    residual = dti.XRayTransform(shape, TILTS[::3], 16).matrix() @ u - data.ravel()
    objective = cp.sum_squares(residual / norm) / 2 + 1e-3 * lengths(u, shape)
    assert result.converged
    assert_optimal(result.image, u, objective, [u[~support.ravel()] == 0])


# Slabs and wide specimens


@pytest.mark.parametrize("method", ["tv", "joint", "auto"])
def test_a_lamella_of_known_thickness(method):
    data = views(INCLUSIONS, TILTS) + 10 / np.cos(np.radians(TILTS))[:, None]
    result = dti.reconstruct(data, TILTS, method, size=(10, WIDTH))
    assert error(result.image, 1 + picture(INCLUSIONS, rows=10)) < 0.1
    assert result.settings["size"] == [10, WIDTH] and f"10 x {WIDTH}" in repr(result)
    again = dti.reconstruct(data, TILTS, **json.loads(json.dumps(result.settings)))
    np.testing.assert_array_equal(again.image, result.image)


def test_a_lamella_on_the_widest_detector_keeps_its_margin():
    data = np.outer(8 / np.cos(np.radians(TILTS[::5])), np.ones(4096))
    result = dti.reconstruct(data, TILTS[::5], "sirt", size=(8, 4096), iterations=5)
    assert result.settings["margin"] > 2048 and error(result.image, np.ones((8, 4096))) < 0.02


@pytest.mark.parametrize("method", ["fbp", "sirt", "kaczmarz", "tv"])
@pytest.mark.parametrize("shape", [(12, 36), (36, 29)])
def test_a_rectangle_has_its_centre_on_the_axis(method, shape):
    result = dti.reconstruct(views(INCLUSIONS[:2], HALF_TURN), HALF_TURN, method, size=shape)
    assert error(result.image, picture(INCLUSIONS[:2], *shape)) < 0.25


@pytest.mark.parametrize(("method", "radius"), [("tv", 23), ("joint", 31), ("tv", 48), ("fbp", 31)])
def test_the_interior_of_a_disc_that_is_wider_than_the_detector(method, radius):
    discs = [(2, -1, radius, 1.0), *PARTICLE[1:]]
    data, interior = views(discs, HALF_TURN), picture([(0, 0, 16, 1)]) == 1
    with pytest.warns(dti.DataWarning, match="wider than the detector, and given a margin"):
        result = dti.reconstruct(data, HALF_TURN, method)
    assert error(result.image, picture(discs), interior) < (0.1 if method == "fbp" else 0.05)
    with pytest.warns(dti.DataWarning, match="--margin auto"):
        cramped = dti.reconstruct(data, HALF_TURN, method, size=WIDTH)
    assert cramped.settings["margin"] == 0
    assert error(cramped.image, picture(discs), interior) > 0.05


@pytest.mark.parametrize("dose", [1, 0.2, 4])
@pytest.mark.parametrize("seed", range(3))
def test_few_counts_neither_hide_a_wide_specimen_nor_feign_one(seed, dose):
    def counted(radius):
        lines = views([(0, 0, radius, 1.0)], TILTS, noise=0)
        counts = np.random.default_rng(seed).poisson(dose * lines / lines.max())
        return dti.reconstruct(counts, TILTS, "sirt", iterations=1)

    with pytest.warns(dti.DataWarning, match="wider than the detector, and given a margin"):
        counted(WIDTH)
    with warnings.catch_warnings(action="error"):
        assert counted(WIDTH / 3).settings["margin"] == 0


def test_a_margin_is_a_larger_grid_cropped():
    data, mask = views([(0, 0, 26, 1.0)], HALF_TURN), np.ones((WIDTH, WIDTH))
    options = {"start": mask, "support": mask, "iterations": 40}
    cropped = dti.reconstruct(data, HALF_TURN, "tv", margin=8, **options)
    whole = quietly(data, HALF_TURN, "tv", size=56, start=np.ones((56, 56)), iterations=40)
    np.testing.assert_array_equal(cropped.image, whole.image[8:-8, 8:-8])
    np.testing.assert_array_equal(cropped.sinogram, whole.sinogram)


def test_a_small_image_of_a_large_object_may_ask_for_a_margin():
    data, truth = views(PARTICLE, HALF_TURN), picture(PARTICLE, 12, 12)
    assert error(dti.reconstruct(data, HALF_TURN, "tv", size=12, margin="auto").image, truth) < 0.05


@pytest.mark.parametrize("center", [4.5, 33.8])
@pytest.mark.parametrize("count", [90, 91])
def test_a_full_turn_with_the_axis_near_one_side(count, center):
    discs = [(0, 0, 28, 1.0), (-13, 9, 5, 1.0), (14, -10, 5, -0.7), (2, 3, 2, 1.0)]
    angles = np.linspace(0, 360, count, endpoint=False)
    data = views(discs, angles, center=center)
    assert (
        error(
            dti.reconstruct(data, angles, "fbp", size=64, center=center).image,
            picture(discs, 64, 64),
        )
        < 0.08
    )
    assert error(dti.reconstruct(data, angles, "tv", center=center).image, picture(discs)) < 0.05


def test_angles_of_many_turns_are_doubted_only_if_the_views_disagree():
    golden = 111.246 * np.arange(60)
    dti.reconstruct(views(PARTICLE, golden), golden, "fbp")
    with pytest.warns(dti.DataWarning, match="check the angles' unit"):
        dti.reconstruct(views(PARTICLE, HALF_TURN), np.degrees(HALF_TURN), "fbp")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"size": (0, 8)}, "rows must be at least 1"),
        ({"size": (8, 8, 8)}, r"must be \(rows, columns\)"),
        ({"size": (8, 5000)}, "past the limit"),
        ({"margin": 3000}, "with a margin of 3000 is past the limit"),
        ({"margin": -1}, "margin must be at least 0"),
        ({"margin": "wide"}, "unknown margin"),
        ({"nonnegative": "no"}, "True or False"),
        ({"method": "auto", "nonnegative": False, "blend": {"binary": 1}}, "cannot be signed"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        dti.reconstruct(views(PARTICLE, TILTS), TILTS, **options)
