"""The axis' direction, slant and position, against the values that the images were made with."""

from functools import cache

import numpy as np
import pytest

from dti_core import DataWarning
from dti_core.files import TiltSeries, read_tilt_series
from dti_core.prepare import find_center, sinograms
from tests.prepare.common import (
    BALLS,
    RODS,
    TILTS,
    as_images,
    counts,
    film,
    jitter,
    noisy,
    prepare,
    project,
)

pytestmark = pytest.mark.filterwarnings("error")

SQUARE = (60, 60)
NEEDLE = [(0, 0, None, 6, 1.0), (4, 3, 12, 4, 1.5), (-5, 2, -14, 3, 1.5)]
WIDE = [
    (3, 0, None, 42, 1.0),
    (15, -20, None, 7, 1.0),
    (-20, 12, None, 6, -0.7),
    (2, 3, None, 3, 1),
]


def angle_of(prepared):
    """The axis' angle from the vertical of the file's images."""
    return 90 - prepared.rotation if "horizontal" in prepared.summary else prepared.rotation


def apart(one, other):
    return abs((one - other + 90) % 180 - 90)


@pytest.mark.parametrize(
    ("bodies", "slant"),
    [(BALLS, 9), (BALLS, -33), (BALLS, 46), (BALLS, 101), (NEEDLE, -24), (NEEDLE[:1], 66)],
)
@pytest.mark.slow
def test_align_finds_the_axis_at_any_angle(bodies, slant):
    images = noisy(project(bodies, shape=SQUARE, slant=slant, shifts=jitter(3)))
    prepared = prepare(images, align=True)
    assert apart(angle_of(prepared), slant) < 0.5
    # Once upright and in register, each slice has one mass at all tilts.
    masses = np.nansum(prepared.data[22:38], axis=2)
    assert masses.std(axis=1).max() < 0.03 * masses.max()


@pytest.mark.parametrize("ceiling", [60, 20])
def test_a_signal_that_saturates_does_not_turn_the_axis(ceiling):
    exact = project(BALLS, shape=SQUARE, slant=17, shifts=jitter(3))
    images = noisy(ceiling * (1 - np.exp(-exact / ceiling)))
    assert apart(angle_of(prepare(images, align=True)), 17) < 0.7


@pytest.mark.slow
def test_the_binning_has_no_say_in_the_axis():
    images = noisy(project(NEEDLE, shape=(64, 64), slant=77, shifts=jitter(3)))
    for factor in 2, 5:
        assert apart(angle_of(prepare(images, align=True, bin=factor)), 77) < 0.5


@pytest.mark.slow
def test_defects_and_a_dark_specimen_do_not_hide_the_axis():
    images = 200 - noisy(project(BALLS, shape=SQUARE, slant=-68, shifts=jitter(3)))
    images[7, 20, 30], images[:, :, 41], images[[0, 30]], images[-3:, -6:] = 9000, 0, 2, 120
    prepared = prepare(images, align=True, invert=True)
    assert apart(angle_of(prepared), -68) < 0.5
    assert np.nanmax(prepared.data) == pytest.approx(project(BALLS, shape=SQUARE).max(), rel=0.1)


def test_a_slant_that_cannot_be_found_is_reported():
    images = noisy(project([(0, 0, 0, 12, 1.0)], shape=SQUARE, slant=20))
    with pytest.warns(DataWarning, match="do not fix the tilt axis' slant: assuming 0.0"):
        prepare(images, align=True, tilt_axis="vertical")


def test_too_few_tilts_for_a_slant_are_reported():
    with pytest.warns(DataWarning, match="do not fix the tilt axis' slant"):
        prepare(project(BALLS, TILTS[::8], SQUARE, slant=5), TILTS[::8], align=True)


def test_a_slant_is_reported_without_align():
    with pytest.warns(DataWarning, match=r"slanted by -(6\.[89]|7\.[012]) degrees"):
        assert prepare(noisy(project(BALLS, shape=SQUARE, slant=-7))).rotation == 0


@pytest.mark.parametrize("angle", [6, 84, 174, -96])
def test_the_files_axis_is_used_and_keeps_the_handedness(angle):
    upright = project(BALLS, shape=SQUARE)
    series = TiltSeries(project(BALLS, shape=SQUARE, slant=angle), TILTS, axis_angle=angle)
    images = np.nan_to_num(as_images(sinograms(series)))
    # Mirroring the detector only turns the volume by half a turn about the axis.
    error = min(np.linalg.norm(x - upright) for x in (images, images[:, :, ::-1]))
    assert error < 0.03 * np.linalg.norm(upright)


def test_turning_a_lamella_brings_in_no_vacuum():
    images = noisy(project(WIDE, shape=(40, 40), slant=10) + film(16))
    prepared = sinograms(TiltSeries(images, TILTS, axis_angle=10))
    assert prepared.rotation == 10 and np.nanmin(prepared.data) > 16


@pytest.mark.parametrize("stated", [-8, 95])
def test_a_stale_axis_in_the_file_gives_way_to_the_images(stated):
    series = TiltSeries(noisy(project(BALLS, shape=SQUARE, slant=8)), TILTS, axis_angle=stated)
    with pytest.warns(DataWarning, match="following the images"):
        assert apart(angle_of(sinograms(series)), 8) < 0.5
    assert sinograms(series, tilt_axis="vertical", rotation=3).rotation == 3


@pytest.mark.parametrize("center", [3.0, 8.3, 20.5, 56.75])
@pytest.mark.parametrize("views", [120, 91])
def test_a_full_turn_fixes_an_axis_near_one_side(center, views):
    angles = np.random.default_rng(0).permutation(np.linspace(-90, 270, views, endpoint=False))
    sinogram = noisy(project(WIDE, angles, (1, 64), center), 0.3)[:, 0]
    assert find_center(sinogram, angles) == pytest.approx(center, abs=0.2)


def test_a_full_turn_whose_axis_is_off_the_detector_is_reported():
    angles = np.arange(0.0, 360, 3)
    with pytest.warns(DataWarning, match="do not mirror each other"):
        prepare(noisy(project(WIDE, angles, center=-12)), angles)


def test_the_axis_of_a_dark_specimen_or_of_features_in_a_film_is_found():
    dark = 80 - noisy(project(RODS, center=36.4))
    assert prepare(dark).center == pytest.approx(36.4, abs=0.1)
    lamella = noisy(project([RODS[1], (-9, 2, None, 6, 1)], center=27.2) + film(16), 0.05)
    assert prepare(lamella).center == pytest.approx(27.2, abs=0.2)


def test_jitter_is_reported_though_the_brightness_varies():
    brightness = np.random.default_rng(0).uniform(0.6, 1.4, (len(TILTS), 1, 1))
    with pytest.warns(DataWarning, match="jitter"):
        prepare(noisy(brightness * project(RODS, shifts=jitter(4))))


def test_an_uneven_background_is_no_jitter(data_folder):
    with np.load(data_folder / "scans/et_liquid_au6.npz") as file:
        assert prepare(file["sinogram"], file["angles"]).center == 95.5


def test_a_specimen_of_no_net_mass_is_reported():
    images = noisy(project([(8, 3, None, 5, 1), (-9, -2, None, 5, -1)], center=36))
    with pytest.warns(DataWarning, match="as much negative as positive"):
        assert prepare(images).center == 31.5


@pytest.mark.parametrize("arc", [360, 200])
def test_a_fan_is_rebinned_about_its_own_axis(arc):
    source, detector, angles = 150, 100, np.arange(0.0, arc, 2)
    slants = np.arctan((np.arange(128) - 66.4) / (source + detector))
    t, s = np.radians(angles)[:, None] - slants, source * np.sin(slants)
    fan = sum(
        2 * density * np.sqrt(np.maximum(radius**2 - (s - x * np.cos(t) - y * np.sin(t)) ** 2, 0))
        for x, y, _z, radius, density in RODS
    )
    series = TiltSeries(np.repeat(fan[:, None], 2, axis=1), angles, pixel_size=10)
    prepared = sinograms(series, bin=2, source_distance=source, detector_distance=detector)
    assert (prepared.pixel_size, prepared.center) == (pytest.approx(12), 31.5)
    assert float(prepared.summary.split()[4]) == pytest.approx(66.4, abs=0.2)
    shrunk = [(x / 1.2, y / 1.2, z, radius / 1.2, 1.2 * d) for x, y, z, radius, d in RODS]
    exact = project(shrunk, angles, (1, 64))[:, 0]
    assert np.nanstd(prepared.data[0] - exact) < 0.02 * exact.std()


@cache
def raw_needle(folder):
    return sinograms(read_tilt_series(folder / "needle/HAADF.mrc"), bin=8, align=True)


@pytest.mark.slow
def test_the_measured_needle_is_horizontal_even_when_binned_by_8(data_folder):
    prepared = raw_needle(data_folder)
    assert apart(angle_of(prepared), 87.2) < 0.7
    assert "Cleaned" not in prepared.summary


@pytest.mark.xfail(strict=True, reason="it finds 87.8 degrees, as it has no model of a shear")
def test_the_measured_needle_has_the_slant_that_etspy_finds(data_folder):
    assert apart(angle_of(raw_needle(data_folder)), 87.2) < 0.5


@pytest.mark.parametrize("seed", range(6))
def test_noise_does_not_turn_the_axis_of_a_centred_rod(seed):
    images = counts(project([(0, 0, None, 20, 0.02)], shape=(4, 64)), 20000, seed)
    assert prepare(images, flat=20000).data.shape == (4, len(TILTS), 64)


@pytest.mark.parametrize("seed", range(4))
def test_counting_noise_is_no_jitter(seed):
    lines = project(RODS, shape=(1, 64))
    images = np.random.default_rng(seed).poisson(3 * lines / lines.max())
    assert prepare(images, clean=False, center=31.5).center == 31.5
