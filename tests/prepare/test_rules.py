"""Awkward specimens, most of which one rule of the preparation keeps from harm."""

import numpy as np
import pytest

from dti_core import TiltSeries
from dti_core.prepare import find_center
from tests.alignment.specimens import lamella
from tests.prepare.common import RODS, TILTS, VERTICAL, counts, film, noisy, prepare, project
from tests.prepare.specimens import cleaned, harm, planted

BY_TILT = np.linspace(-0.5, 0.5, len(TILTS))[:, None, None]


def rare_dark_counts(rng):
    images = np.round(50 * project(RODS))
    return images + (rng.random(images.shape) < 0.001)


def heavy_tails(rng):
    return project(RODS, shape=(96, 64)) + 0.3 * rng.standard_t(5, (len(TILTS), 96, 64))


def few_counts_in_wide_vacuum(rng):
    return rng.poisson(0.1 * project([(2, 1, None, 9, 1)], shape=(24, 96)))


def crowded_atoms(rng):
    places = rng.uniform([-8, -8, -3], [8, 8, 3], (60, 3))
    return noisy(project([(*place, 0.7, 10) for place in places], shape=(8, 48)), 0.1)


def wire_on_a_slanted_axis(rng):
    return noisy(project([(0, 0, None, 18, 1), (0, 0, None, 0.7, 8)], shape=(200, 64), slant=3))


def ball_that_leaves_the_frame(rng):
    shifts = np.zeros((len(TILTS), 2))
    shifts[30:35, 0] = 9
    return noisy(project([(2, 1, 0, 12, 1)], shape=(26, 48), shifts=shifts))


def ball_that_enters_the_frame(rng):
    shifts = np.full((len(TILTS), 2), (10, 0))
    shifts[30:35] = 0
    return noisy(project([(2, 1, 0, 12, 1)], shape=(26, 48), shifts=shifts))


def nearly_opaque_core(rng):
    return counts(project([(0, 0, 0, 9, 1)], shape=(128, 128)).clip(max=10), 20000)


def signs_that_cancel(rng):
    return noisy(project([(8, 3, None, 8, 1), (-9, -2, None, 8, -1)]))


def film_that_thickens_along_the_axis(rng):
    return noisy(project(RODS, shape=(24, 64)) + np.linspace(20, 26, 24)[:, None] * film(1))


def slight_steady_diffraction(rng):
    return noisy(project(RODS) * (1 + 0.05 * BY_TILT), 0.02)


def two_brightnesses(rng):
    return noisy(project(RODS) + film(9)) * np.where(BY_TILT < -0.03, 1, 2)


def layers_without_noise(rng):
    return np.round(project([(1, 0, None, 40, 1), (9, 5, None, 6, 1)]) / 4)


def only_noise(rng):
    return noisy(project(RODS, shape=(1, 64)), 4)


@pytest.mark.parametrize(
    "specimen",
    [
        rare_dark_counts,
        heavy_tails,
        few_counts_in_wide_vacuum,
        crowded_atoms,
        wire_on_a_slanted_axis,
        ball_that_leaves_the_frame,
        ball_that_enters_the_frame,
        nearly_opaque_core,
        signs_that_cancel,
        film_that_thickens_along_the_axis,
        slight_steady_diffraction,
        two_brightnesses,
        layers_without_noise,
        only_noise,
    ],
)
def test_cleaning_leaves_it_alone(specimen):
    plan = cleaned(TiltSeries(specimen(np.random.default_rng(0)), TILTS))
    assert "Cleaned" not in plan.summary()


def test_the_noise_of_large_images_is_no_hot_pixels():
    angles = np.arange(10.0)
    images = noisy(project([(0, 0, None, 150, 0.01)], angles, (1, 512)).repeat(512, axis=1), 1)
    assert not cleaned(TiltSeries(images, angles)).spikes


def test_a_plate_that_saturates_when_edge_on_keeps_that_tilt():
    assert not cleaned(planted("hot pixel", 2017)[0]).excluded


def test_the_crest_of_a_narrow_peak_is_no_hot_pixel():
    assert not harm(5147)


def test_a_marker_on_the_axis_is_kept_if_there_is_nothing_but_markers():
    assert not harm(5398)


def test_a_hot_pixels_skirt_goes_with_it():
    images = noisy(project(RODS))
    images[7, 2, 20] += 100
    limit = cleaned(TiltSeries(images, TILTS)).spike_limit
    images[7, 2, 21] += 0.75 * limit
    assert cleaned(TiltSeries(images, TILTS)).spikes == [[7, 2]]


def test_a_tilt_of_a_film_that_leaps_in_level_is_left_out():
    images = lamella(0, (8, 64), TILTS)
    images[20] += 15
    assert cleaned(TiltSeries(images, TILTS)).excluded == [20]


@pytest.mark.parametrize("logarithm", [True, False])
def test_a_bright_tilt_is_scaled_only_if_its_values_are_proportional_to_the_beam(logarithm):
    lines = project(RODS)
    lines[20] *= 1.5
    flat = np.full(lines.shape[1:], 5000.0) if logarithm else None
    images = counts(lines / 30) if logarithm else noisy(lines) + 20
    plan = cleaned(TiltSeries(images, TILTS, flat=flat))
    assert plan.excluded == [20] and set(plan.gains) == {1}


def test_a_rough_axis_is_taken_if_it_is_far_from_the_middle():
    views = noisy(project([(2, 1, None, 9, 1)], shape=(1, 64), center=41), 0.8)[:, 0]
    assert find_center(views, TILTS) == pytest.approx(41, abs=1.5)


def test_a_full_turn_shows_an_axis_near_the_side():
    angles = np.arange(0.0, 360, 4)
    bodies = [(0, 0, None, 50, 1), (9, 6, None, 7, 1), (-20, 9, None, 12, 1)]
    views = noisy(project(bodies, angles, (1, 64), center=2.5), 0.3)[:, 0]
    assert find_center(views, angles) == pytest.approx(2.5, abs=0.3)


def test_a_view_that_stops_short_has_no_say_in_the_axis():
    views = project(RODS, shape=(1, 64), center=33)[:, 0]
    views[-6:, 38:] = np.nan
    assert find_center(views, TILTS) == pytest.approx(33, abs=0.1)


def test_slices_that_the_turned_frame_cuts_do_not_change_the_gains():
    images = project([(6, 4, None, 16, 1)], shape=(48, 64), slant=20)
    prepared = prepare(images, **VERTICAL | {"rotation": 20, "equalise": True, "clean": False})
    masses = np.nansum(prepared.data[24], axis=1)
    assert np.ptp(masses) < 0.01 * masses.mean()


def test_a_thin_film_under_a_particle_is_its_background():
    images = noisy(project([(2, 1, 0, 9, 1), (-5, 3, 4, 3, 2)], shape=(32, 48)) + film(0.1), 0.02)
    assert "Background" in prepare(images, align=True, **VERTICAL).summary
