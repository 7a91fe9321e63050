"""Coarse grids and the window, against closed forms and against solving directly."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import dti_core as dti
from dti_core.reconstruction import _pyramid, _views
from dti_core.reconstruction._methods import window
from dti_core.reconstruction._problem import pose

N = 208
ANGLES = np.arange(-60, 61, 4.0)


def disc(radius, x=0.0, y=0.0, width=N, angles=ANGLES, pixel=1.0):
    """The image and the line integrals of a disc of density 1, with lengths in this pixel."""
    s = (np.arange(width) - (width - 1) / 2) * pixel
    t = np.radians(angles)[:, None]
    chords = 2 * np.sqrt(np.maximum(radius**2 - (s - x * np.cos(t) - y * np.sin(t)) ** 2, 0))
    image = np.clip((radius - np.hypot(s - x, -s[:, None] - y)) / pixel + 0.5, 0, 1)
    return image, chords / pixel


def noisy(views):
    return views + 0.01 * views.max() * np.random.default_rng(0).standard_normal(views.shape)


def problem_of(views, angles=ANGLES):
    scan = _views.gather(_views.checked(views, angles, None, None), (views.shape[1],) * 2)
    return pose(scan, None, None, None, None, True)


def distance(image, reference):
    return np.linalg.norm(image - reference) / np.linalg.norm(reference)


@pytest.mark.parametrize(("width", "factor"), [(64, 2), (65, 2), (90, 2.7)])
def test_a_coarser_scan_is_the_scan_with_wider_pixels(width, factor):
    angles = np.arange(10, 100, 3.0)
    image, views = disc(20, 5, -3, width, angles)
    coarse = _pyramid.coarser(problem_of(views, angles), factor).scan
    small_image, small_views = disc(20, 5, -3, coarse.shape[0], angles, pixel=factor)
    assert distance(coarse.data[:, 1:-1], small_views[:, 1:-1]) < 0.03
    assert distance(_pyramid.narrowed(image, factor), small_image) < 0.05
    smooth = dti.operators.blur(image, 5)
    there_and_back = _pyramid.enlarged(_pyramid.narrowed(smooth, factor), factor, smooth.shape)
    assert distance(there_and_back, smooth) < 0.02


@pytest.mark.parametrize(
    ("second", "is_cropped"), [(0.0, True), (1.0, False), (0.05, False)], ids=str
)
def test_the_window_leaves_out_only_what_is_negligible(second, is_cropped):
    views = disc(25, 5, 4)[1] + second * disc(20, -75, 10)[1]
    assert (window.inner(problem_of(noisy(views))).size < N / 2) == is_cropped


@pytest.mark.parametrize("radius", [25, 80])
@pytest.mark.slow
def test_tv_finds_the_image_that_solving_directly_finds(radius):
    truth, views = disc(radius, 5, 4)
    views = noisy(views)
    views[3, 90:100] = np.nan
    quick = dti.reconstruct(views, ANGLES, "tv", upper=1.01)
    direct = dti.reconstruct(views, ANGLES, "tv", upper=1.01, multiscale=False)
    assert quick.settings["multiscale"] and quick.converged
    assert len(quick.energy) < len(direct.energy) / 2
    assert distance(quick.image, direct.image) < 0.02
    assert dti.metrics.psnr(truth, quick.image) > dti.metrics.psnr(truth, direct.image) - 0.2
    assert quick.image.min() >= 0 and quick.image.max() <= 1.01 + 1e-6


def measured_disc(folder, name):
    with np.load(folder / "htc2022" / f"{name}.npz") as file:
        return file["sinogram"], file["angles"]


@pytest.mark.filterwarnings("ignore::dti_core.DataWarning")
@pytest.mark.slow
def test_a_narrow_arc_with_little_noise_is_solved_as_well_as_directly(data_folder):
    scan = measured_disc(data_folder, "tb_30")
    quick = dti.reconstruct(*scan, "tv")
    direct = dti.reconstruct(*scan, "tv", multiscale=False)
    assert quick.converged and distance(quick.image, direct.image) < 0.005


@pytest.mark.filterwarnings("ignore::dti_core.DataWarning")
@pytest.mark.slow
def test_auto_finds_an_outline_that_the_coarse_grid_blurs(data_folder):
    result = dti.reconstruct(*measured_disc(data_folder, "ta_30"), "auto", uncertainty=False)
    assert len(result.evidence["ellipses"]) == 1 and result.settings["blend"]["ellipses"] > 0.5


@pytest.mark.slow
def test_vacuum_beside_a_bright_slice_is_quick_and_right_at_that_slices_scale():
    settings = dti.reconstruct(noisy(disc(25)[1]), ANGLES, "tv").settings
    noise = np.random.default_rng(0).standard_normal((len(ANGLES), N))
    vacuum = 1e-3 * disc(25)[1] + 0.005 * noise
    quick = dti.reconstruct(vacuum, ANGLES, **settings)
    direct = dti.reconstruct(vacuum, ANGLES, **settings | {"multiscale": False, "tolerance": 1e-3})
    assert quick.converged and len(quick.energy) < len(direct.energy) / 5
    assert abs(quick.image - direct.image).max() < 2e-4 * settings["scale"]


def test_a_faint_object_with_a_weight_of_its_own_is_solved_as_finely_as_any():
    views = noisy(disc(25, 5, 4)[1])
    usual = dti.reconstruct(views, ANGLES, "tv")
    faint = dti.reconstruct(1e-3 * views, ANGLES, "tv", scale=1, early_stop=True)
    assert distance(1e3 * faint.image, usual.image) < 0.002


def lamella(seed, width=128, thickness=24):
    """A film with rods in it, which goes on past the frame: the slice and its noisy views."""
    rng, depth = np.random.default_rng(seed), thickness / 2 - 5
    image = np.ones((thickness, width))
    views = np.outer(thickness / np.cos(np.radians(ANGLES)), np.ones(width))
    for x, y, radius in rng.uniform([-width, -depth, 1.5], [width, depth, 5], (30, 3)):
        rod, its_views = disc(radius, x, y, width)
        image += rod[(width - thickness) // 2 :][:thickness]
        views += its_views
    return image, rng.normal(views, rng.uniform(1, 4))


@pytest.mark.parametrize(
    ("seed", "width", "thickness"), [(0, 128, 24), (1, 128, 24), (2, 256, 100)]
)
def test_stopping_early_on_a_lamella_costs_little_accuracy(seed, width, thickness):
    truth, views = lamella(seed, width, thickness)
    early = dti.reconstruct(views, ANGLES, "tv", size=truth.shape)
    late = dti.reconstruct(views, ANGLES, "tv", size=truth.shape, early_stop=False)
    assert early.converged and len(early.energy) <= len(late.energy) / (2 if width > 128 else 1)
    assert distance(early.image, truth) < 1.02 * distance(late.image, truth)


def test_settings_that_were_stored_without_early_stop_go_on_to_the_minimiser():
    truth, views = lamella(3)
    stored = dti.reconstruct(views, ANGLES, "tv", size=truth.shape).settings
    assert stored.pop("early_stop") and stored["multiscale"]
    again = dti.reconstruct(views, ANGLES, **stored)
    direct = dti.reconstruct(views, ANGLES, **stored | {"multiscale": False, "tolerance": 1e-3})
    assert not again.settings["early_stop"] and distance(again.image, direct.image) < 0.02


@pytest.mark.slow
def test_the_joint_model_in_a_window_is_the_same_model():
    truth, views = disc(22, 3, -2)
    views, seen = noisy(views), []
    quick = dti.reconstruct(views, ANGLES, parameters={}, multiscale=True, callback=seen.append)
    direct = dti.reconstruct(views, ANGLES, parameters={})
    assert quick.settings["parameters"] == direct.settings["parameters"]
    assert distance(quick.image, direct.image) < 0.03
    assert distance(quick.sinogram, direct.sinogram) < 0.03
    assert dti.metrics.psnr(truth, quick.image) > dti.metrics.psnr(truth, direct.image) - 0.2
    assert (np.diff(quick.energy) <= 0).all()
    assert np.array_equal(seen[-1].image, quick.image)


@pytest.mark.parametrize("method", ["tv", "joint", "learned"])
def test_the_settings_repeat_the_image_on_any_number_of_threads(method):
    views = noisy(disc(24, 6, 0)[1] - 0.5 * disc(8, 10, 5)[1])
    result = dti.reconstruct(views, ANGLES, method)
    with dti.limit_threads(1):
        again = dti.reconstruct(views, ANGLES, **json.loads(json.dumps(result.settings)))
    assert result.settings["multiscale"] and again.settings == result.settings
    assert np.array_equal(again.image, result.image)


@pytest.mark.filterwarnings("ignore::dti_core.DataWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", ["blank", "noise", "mostly missing", "negative", "weighted"])
@pytest.mark.parametrize("method", ["tv", "joint", "learned"])
def test_odd_data_on_a_long_thin_grid_give_a_finite_image(kind, method):
    rng, angles = np.random.default_rng(0), ANGLES[::4]
    views = disc(9, angles=angles)[1]
    weights = rng.random(views.shape) ** 4 if kind == "weighted" else None
    views = {
        "blank": 0 * views,
        "noise": rng.standard_normal(views.shape),
        "mostly missing": np.where(rng.random(views.shape) < 0.8, np.nan, views),
        "negative": -views,
    }.get(kind, views)
    result = dti.reconstruct(views, angles, method, size=(5, N), margin=0, sample_weights=weights)
    assert result.image.shape == (5, N) and np.isfinite(result.image).all()
    json.dumps([result.settings, result.evidence], allow_nan=False)


def particles(seed, faintness=1):
    """A body in the middle, and a few small particles anywhere else: the views, and their masks."""
    rng = np.random.default_rng(seed)
    width, body = int(rng.integers(202, 240)), rng.uniform(20, 35)
    views, masks = disc(body, width=width)[1], []
    for turn in rng.uniform(0, 2 * np.pi) + 2 * np.pi * np.arange(3) / 3:
        radius, far = rng.uniform(1.2, 2.5), rng.uniform(body + 15, 0.46 * width)
        x, y = far * np.cos(turn), far * np.sin(turn)
        views = views + rng.uniform(0.3, 0.7) * faintness * disc(radius, x, y, width)[1]
        masks.append(disc(radius + 2, x, y, width)[0] > 0)
    return rng.normal(views, 0.004 * faintness * views.max()), masks


@pytest.mark.parametrize(
    ("seed", "options"),
    list(
        enumerate(
            [
                *[{"method": "tv"}] * 3,
                {"method": "joint"},
                {"method": "joint", "strength": 1, "iterations": 10},
                {"method": "learned"},
                {"method": "auto", "uncertainty": False},
            ]
        )
    ),
)
def test_no_shortcut_erases_small_particles(seed, options):
    views, masks = particles(seed)
    # At full strength the joint model itself dims particles off the axis.
    reference = options if "strength" in options else {"method": "tv"}
    direct = dti.reconstruct(views, ANGLES, **reference, multiscale=False).image
    result = dti.reconstruct(views, ANGLES, **options)
    assert result.settings["multiscale"]
    for mask in masks:
        assert result.image[mask].max() > 0.9 * direct[mask].max() > 0.1
        assert result.image[mask].sum() > 0.9 * direct[mask].sum()


@pytest.mark.parametrize(
    "options",
    [{"method": "learned", "share": 1}, {"method": "auto", "blend": {"binary": 1}}],
    ids=["learned", "binary"],
)
@pytest.mark.slow
def test_a_brief_fit_to_noisy_views_keeps_small_particles(options):
    rng, width, angles = np.random.default_rng(0), 360, np.arange(-60, 61, 2.0)
    truth, views = disc(110, width=width, angles=angles)
    masks = []
    for turn in rng.uniform(0, 2 * np.pi) + 2 * np.pi * np.arange(5) / 5:
        place = rng.uniform(3, 5), 150 * np.cos(turn), 150 * np.sin(turn)
        particle, its_views = disc(*place, width, angles)
        truth, views, masks = (
            truth + particle,
            views + its_views,
            [*masks, ndimage.binary_dilation(particle, iterations=2)],
        )
    views = rng.normal(views, 4.5)
    assert replace(problem_of(views, angles), early_stop=True).is_finer_than_the_data

    options = options | {"multiscale": True, "uncertainty": False}
    brief, long = (
        dti.reconstruct(views, angles, early_stop=on, **options).image for on in (True, False)
    )
    assert distance(brief, truth) < 1.05 * distance(long, truth)
    tv = dti.reconstruct(views, angles, "tv").image
    for mask in masks:
        assert brief[mask].max() > 0.9 * tv[mask].max() > 0.5
        assert brief[mask].sum() > 0.9 * tv[mask].sum()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_faint_particles_are_within_a_hundredth_of_the_bodys_density(seed):
    views, masks = particles(seed, faintness=0.1)
    quick, direct = (dti.reconstruct(views, ANGLES, "tv", multiscale=on) for on in (True, False))
    for mask in masks:
        assert abs(quick.image - direct.image)[mask].max() < 0.01
    assert max(quick.image[mask].max() for mask in masks) > 0.02


@pytest.mark.parametrize("width", [200, 202])
def test_a_far_particle_keeps_its_peak_on_either_side_of_the_threshold(width):
    particle, its_views = disc(2, 70, width=width)
    image = dti.reconstruct(disc(35, width=width)[1] + its_views, ANGLES, "tv").image
    assert image[particle > 0].max() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_the_network_does_not_spoil_a_lamella_whose_faces_no_view_can_test(seed):
    truth, views = lamella(seed)
    tv, learned = (dti.reconstruct(views, ANGLES, m, size=truth.shape) for m in ("tv", "learned"))
    assert distance(learned.image, truth) < 1.06 * distance(tv.image, truth)
