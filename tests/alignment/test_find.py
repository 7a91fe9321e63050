"""Alignments that are found, against the shifts and axes that the images were made with."""

import re

import numpy as np
import pytest
from scipy import ndimage

import dti_core as dti
from dti_core import DataWarning, TiltSeries
from dti_core.alignment import _find
from tests.alignment.specimens import STEEP, errors, jitter, lamella, particle
from tests.prepare.common import VERTICAL, film, noisy, prepare, project
from tests.volume.common import run

# Some of these specimens do not show their axis, and rightly say so.
pytestmark = pytest.mark.filterwarnings("error:(?!The data do not)", "ignore:The data do not")


@pytest.mark.parametrize(("rotation", "size", "most"), [(4, 3, 0.3), (-86, 3, 0.3), (12, 12, 0.6)])
@pytest.mark.slow
def test_a_lamella_is_aligned_and_keeps_its_matrix(rotation, size, most):
    shifts = jitter(size)
    prepared = prepare(lamella(1, (80, 96), shifts=shifts, rotation=rotation), STEEP, align=True)
    slant, left = errors(prepared, shifts, rotation)
    assert slant < most and left < 0.2
    assert np.nanmin(prepared.data) > 10 and "Background" not in prepared.summary
    before, after = map(float, re.findall(r"([\d.]+)%", prepared.summary))
    assert after < before / 3


def test_a_lamella_is_levelled_and_centred():
    shifts = jitter(2)
    images = lamella(2, pretilt=12, height=5, shifts=shifts)
    prepared = prepare(images, STEEP, align=True, pretilt="auto", **VERTICAL)
    np.testing.assert_allclose(prepared.angles, STEEP - 12, atol=0.3)
    rise = np.polyfit(np.sin(np.radians(STEEP - 12)), (prepared.shifts - shifts)[:, 1], 1)[0]
    assert rise == pytest.approx(5, abs=1)


def test_a_pretilt_shows_in_the_features_if_the_levels_were_evened_out():
    images = lamella(3, pretilt=-12)
    images -= images.mean(axis=(1, 2), keepdims=True)
    prepared = prepare(images, STEEP, pretilt="auto", center=31.5, **VERTICAL)
    np.testing.assert_allclose(prepared.angles, STEEP + 12, atol=3)
    assert not prepared.shifts.any()


def test_an_inclined_film_is_no_changing_beam():
    images = noisy(project([(3, -2, None, 5, 1)], STEEP - 12, (2, 64)) + film(16, STEEP - 12))
    prepared = prepare(images, STEEP, pretilt="auto", **VERTICAL)
    assert "Cleaned" not in prepared.summary and prepared.data.min() > 15
    np.testing.assert_allclose(prepared.angles, STEEP - 12, atol=0.2)


def test_a_particle_has_no_pretilt():
    with pytest.warns(DataWarning, match="does not look like a slab"):
        assert prepare(particle(0), STEEP, pretilt="auto", **VERTICAL).angles[0] == -60


def test_a_thickness_that_a_pretilt_breaks_is_reported(tmp_path):
    series = TiltSeries(lamella(3, (1, 64), pretilt=12), STEEP)
    with pytest.warns(DataWarning) as caught:
        run(series, tmp_path / "a.mrc", "fbp", thickness=16, center=31.5)
    assert any(each.message.code == "pretilt" for each in caught)
    record = run(series, tmp_path / "b.mrc", "fbp", thickness=16, center=31.5, pretilt=12)
    assert record["preparation"]["pretilt"] == 12


@pytest.mark.parametrize(
    ("specimen", "options"),
    [
        (lamella, {"shape": (1, 128)}),
        (particle, {"shape": (1, 64), "dose": 300}),
        (particle, {"dose": 10}),
    ],
)
def test_single_sinograms_and_few_counts(specimen, options):
    shifts = jitter(3) * [options.get("shape") is None, 1]
    prepared = prepare(specimen(4, shifts=shifts, **options), STEEP, align=True, **VERTICAL)
    assert errors(prepared, shifts)[1] < 0.5


def test_steep_views_that_match_wrongly_unstretched_are_put_right():
    angles = np.arange(-60.0, 61, 3)
    shifts = jitter(4, angles, seed=102) * [0, 1]
    prepared = prepare(lamella(102, (1, 128), angles, shifts=shifts), angles, align=True)
    assert errors(prepared, shifts, 0, angles)[1] < 0.5


@pytest.mark.parametrize("seed", range(6))
def test_an_aligned_series_is_at_most_centred(seed):
    specimen, dose = (lamella, particle)[seed % 2], (1, 10, 1000)[seed % 3]
    prepared = prepare(specimen(seed, dose=dose), STEEP, align=True, tilt_axis="vertical")
    slant, left = errors(prepared, 0)
    assert slant == 0 and left < 0.1


def test_noise_is_not_aligned():
    with pytest.warns(DataWarning, match="hardly predict"):
        prepared = prepare(noisy(np.zeros((len(STEEP), 32, 32))), STEEP, align=True, **VERTICAL)
    assert not prepared.shifts.any() and "No alignment does better" in prepared.summary


def test_a_long_series_is_aligned_in_batches(monkeypatch):
    monkeypatch.setattr(_find, "MOST_VIEWS", 48)
    angles = np.arange(0.0, 360, 5)
    shifts = jitter(3, angles) + [0, 2]
    images = particle(5, (32, 32), angles, dose=300, shifts=shifts)
    assert errors(prepare(images, angles, align=True, **VERTICAL), shifts, 0, angles)[1] < 0.1


def test_one_marker_invents_no_slant():
    images = noisy(project([(1, -1, None, 18, 1), (20, 10, 0.5, 0.6, 20)], STEEP, (24, 96)), 0.3)
    assert prepare(images, STEEP).rotation == prepare(images, STEEP, align=True).rotation == 0


@pytest.mark.parametrize("peak", [30, 1])
def test_noise_does_not_turn_a_needle(peak):
    cone = [(1, 0, z, 5 + (z + 12) / 8, 1) for z in range(-12, 40, 4)]
    lines = project(cone, STEEP, (64, 64), slant=90)
    images = np.random.default_rng(0).poisson(peak * lines / lines.max())
    assert "horizontal" in prepare(images, STEEP).summary


@pytest.mark.parametrize(("name", "most"), [("et_liquid_au6", 0.5), ("et_stained_vesicle", 1)])
@pytest.mark.slow
def test_measured_series_stay_put_and_lose_planted_shifts(data_folder, name, most):
    with np.load(data_folder / f"scans/{name}.npz") as file:
        images, angles = file["sinogram"], file["angles"]
    assert not prepare(images, angles, align=True, tilt_axis="vertical").shifts.any()
    planted = np.random.default_rng(1).normal(0, 2, len(angles))
    moved = [ndimage.shift(x, (0, d), mode="nearest") for x, d in zip(images, planted, strict=True)]
    left = prepare(np.array(moved), angles, align=True, tilt_axis="vertical").shifts[:, 1] - planted
    t = np.radians(angles)
    free = np.column_stack([np.cos(t), np.sin(t), np.ones_like(t)])
    assert np.std(left - free @ np.linalg.lstsq(free, left, rcond=None)[0]) < most


def test_no_single_image_leaps_to_a_false_match():
    needle, rng = dti.datasets.needle(), np.random.default_rng(1)
    along, across = rng.integers(-2, 3, 77), np.random.default_rng(0).integers(-12, 13, 77)
    parts = zip(needle.data, along, across, rng.uniform(0.85, 1, 77), strict=True)
    images = [beam * np.roll(image, s, 0)[:, 2 - z : 25 - z] for image, z, s, beam in parts]
    options = {"align": True, "equalise": True, "tilt_axis": "horizontal", "rotation": 0}
    prepared = dti.prepare.sinograms(dti.TiltSeries(np.array(images), needle.angles), **options)
    assert np.ptp(prepared.shifts[:, 0] - along) < 1
