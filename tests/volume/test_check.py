"""The check that compares a reconstruction's views with the data."""

import re
from dataclasses import asdict

import numpy as np
import pytest
from scipy import ndimage

import dti_core as dti
from dti_core.prepare._measure import measure, outline
from dti_core.volume._check import check as check_views
from tests.volume.common import BALLS, TILTS, balls, run

RAMP = np.linspace(-1, 1, len(TILTS))
BY_TILT = RAMP[:, None, None]
DOSE_SYMMETRIC = np.argsort(abs(TILTS), kind="stable")
JITTER = np.random.default_rng(1).uniform(-2, 2, len(TILTS))
FULL_TURN = np.arange(0.0, 360, 6)


pytestmark = pytest.mark.filterwarnings("ignore::dti_core.DataWarning")


def check(data, angles=TILTS, thickness=None, **options):
    """Prepare a series, by default with no cleaning, and check it."""
    as_it_is = {"clean": False, "tilt_axis": "vertical", "rotation": 0}
    options = dti.prepare.Options(**as_it_is | {"center": (data.shape[2] - 1) / 2} | options)
    series = dti.TiltSeries(data, angles)
    plan = measure(series, options, outline(series, options))
    slices = [plan.sinogram(views, angles) for views in np.stack(list(plan.images(series)), axis=1)]
    return asdict(check_views(slices.__getitem__, len(slices), series.angles, plan, thickness))


def fan():
    """Two discs seen from a source 60 pixels away, on a detector through the axis."""
    s = np.arange(48) - 23.5
    t = np.radians(FULL_TURN)[:, None] + np.arctan(s / 60)
    distance = s * 60 / np.hypot(s, 60)
    discs = [(9, 5, 4), (-7, -9, 3)]
    squares = [r**2 - (distance - x * np.cos(t) - y * np.sin(t)) ** 2 for x, y, r in discs]
    return np.sqrt(np.maximum(squares, 0)).sum(axis=0)[:, None]


@pytest.mark.parametrize(
    ("data", "angles", "cause", "option"),
    [
        (balls(slant=5), TILTS, "slant", "--rotation"),
        (balls(along=2 * RAMP), TILTS, "drift", "--align"),
        (balls(across=JITTER), TILTS, "jitter", "--align"),
        (balls(across=2), TILTS, "centre", "--center"),
        (balls() + BY_TILT, TILTS, "background", "--background auto"),
        (balls() * (1 + 0.15 * BY_TILT), TILTS, "brightness", "--equalise"),
        (balls() + np.linspace(-0.7, 0.7, 48), TILTS, "slope", "--flat"),
        (balls() + 5 / np.cos(np.radians(TILTS))[:, None, None], TILTS, "slab", "--thickness"),
        (fan(), FULL_TURN, "fan", "--source-distance"),
        (balls(), TILTS[DOSE_SYMMETRIC], "order", "--angles"),
        (balls()[DOSE_SYMMETRIC], TILTS, "unknown", "order of the images"),
        (balls(), np.degrees(TILTS), "unknown", "in degrees"),
        (balls(), 2 * TILTS, "unknown", "--angles"),
        (balls().swapaxes(1, 2), TILTS, "unknown", "--tilt-axis"),
    ],
)
def test_a_defect_is_named_with_the_option_that_helps(data, angles, cause, option):
    found = check(data, angles)["warnings"]
    assert list(found) == [cause] and option in found[cause]


def test_two_defects_are_both_named():
    assert set(check(balls(along=2 * RAMP) + BY_TILT / 2)["warnings"]) == {"drift", "background"}


@pytest.mark.parametrize(("slant", "axis"), [(-4, "vertical"), (3, "horizontal")])
def test_the_suggested_rotation_cures_the_slant(slant, axis):
    data = balls(slant=slant, rows=48)
    data = data if axis == "vertical" else data.swapaxes(1, 2)
    message = check(data, tilt_axis=axis)["warnings"]["slant"]
    rotation = float(re.search(r"--rotation (-?[\d.]+\d)", message)[1])
    assert rotation == pytest.approx(slant, abs=0.7)
    assert not check(data, tilt_axis=axis, rotation=rotation)["warnings"]


def test_the_error_of_the_centre_is_in_pixels_of_the_file():
    large = [(2 * x, 2 * y, z, 2 * radius, density) for x, y, z, radius, density in BALLS]
    message = check(balls(large, rows=8, width=96, across=-3), bin=2)["warnings"]["centre"]
    assert float(re.search(r"about (\S+) pixels", message)[1]) == pytest.approx(-3, abs=0.5)


def test_the_misfit_points_to_the_tilt_that_is_wrong():
    data = balls()
    data[11] = data[11, ::-1]
    found = check(data)
    assert found["tilts"][np.argmax(found["misfit"])] == 11
    assert max(check(data, exclude_tilts=[11])["misfit"]) < 0.02


def test_the_noise_is_that_of_the_smoothed_views():
    """Pure noise leaves a misfit that is a little less than itself, as some of it is fitted."""
    found = check(balls() + np.random.default_rng(2).normal(0, 3, (len(TILTS), 40, 48)))
    assert 0.7 < np.mean(found["misfit"]) / np.mean(found["noise"]) < 1.05


def test_a_run_warns_of_the_check_and_records_it_whatever_the_method_or_the_scale(tmp_path):
    data = balls(across=2, rows=4)
    found, series = check(data), dti.TiltSeries(data, TILTS)
    for method in "fbp", "tv":
        with pytest.warns(dti.DataWarning) as caught:
            record = run(series, tmp_path / f"{method}.mrc", method, center=23.5, size=4)
        said = {each.message.code: str(each.message) for each in caught}
        assert record["check"] == found and said["centre"] == found["warnings"]["centre"]
    np.testing.assert_allclose(check(-1e4 * data)["misfit"], found["misfit"], atol=2e-4)


@pytest.mark.parametrize("seed", range(12))
def test_clean_random_specimens_stay_quiet(seed):
    """Narrow and wide, bright and dark, with white or blurred noise, an offset and some gaps."""
    rng = np.random.default_rng(seed)
    arc, reach = rng.choice([30, 60, 88, 175]), rng.choice([6, 10, 25])
    angles = rng.permutation(np.linspace(-arc, arc, rng.choice([9, 31])))
    bodies = [
        (*rng.uniform(-reach, reach, 2), rng.uniform(-5, 5), rng.uniform(2, 9), density)
        for density in rng.choice([1, 1, -0.5, 4], rng.integers(1, 8))
    ]
    data = balls(bodies, angles, rows=rng.choice([1, 12]))
    noise = rng.normal(0, rng.choice([0, 0.02, 0.3]) * abs(data).max(), data.shape)
    data += ndimage.gaussian_filter(noise, (0, 0.6, 0.6) if seed % 2 else 0) + rng.choice([0, 3])
    data[rng.random(data.shape) < 0.01] = np.nan
    assert not check(data, angles)["warnings"]


def test_drift_is_found_in_a_slab_of_given_thickness():
    rng = np.random.default_rng(3)
    particles = [(*rng.uniform([-50, -4, -24], [50, 4, 24]), 3, 1) for _ in range(40)]
    assert not check(balls(particles), thickness=14)["warnings"]
    assert list(check(balls(particles, along=3 * RAMP), thickness=14)["warnings"]) == ["drift"]


def test_a_tapering_slab_stays_quiet_once_its_thickness_is_given():
    wedge = np.linspace(0, 9, 12)[:, None] / np.cos(np.radians(TILTS))[:, None, None]
    assert list(check(balls(rows=12) + wedge)["warnings"]) == ["slab"]
    assert not check(balls(rows=12) + wedge, thickness=24)["warnings"]


@pytest.mark.parametrize("data", [np.ones((9, 2, 30)), balls()[:4], balls()[:, :, 20:28]])
def test_too_few_data_are_not_checked(data):
    assert check(data, TILTS[: len(data)])["tilts"] == []


def test_the_shipped_needle_stays_quiet():
    needle = dti.datasets.needle()
    found = check(needle.data, needle.angles, tilt_axis="horizontal", center=None)
    assert len(found["tilts"]) == 77 and not found["warnings"]


@pytest.mark.parametrize(
    "name",
    [
        *("dendrite_i12", "et_liquid_au6", "et_stained_vesicle", "fan_gel", "fan_walnut"),
        *("neutron_wood_a", "neutron_wood_b", "steel_wire_i13"),
    ],
)
def test_measured_scans_stay_quiet(data_folder, name):
    scan = np.load(data_folder / f"scans/{name}.npz")
    distances = {key: float(scan[key]) for key in scan if key.endswith("distance")}
    found = check(scan["sinogram"], scan["angles"], clean=True, **distances)
    assert found["tilts"] and not found["warnings"]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("needle/HAADF_Aligned.hspy", {"bin": 2}),
        ("needle/HAADF.mrc", {"bin": 2, "align": True}),
    ],
)
@pytest.mark.slow
def test_measured_files_stay_quiet(data_folder, tmp_path, name, options):
    record = run(data_folder / name, tmp_path / "a.mrc", "fbp", size=4, tilt_axis="auto", **options)
    assert record["check"]["tilts"] and not record["check"]["warnings"]
    assert record["preparation"]["horizontal"] and not record["preparation"]["spikes"]


def test_the_walnut_is_found_to_be_a_fan(data_folder):
    scan = np.load(data_folder / "scans/fan_walnut.npz")
    assert list(check(scan["sinogram"], scan["angles"])["warnings"]) == ["fan"]


@pytest.mark.parametrize(
    ("data", "angles"),
    [(balls(slant=6), TILTS), (balls(), 2 * TILTS), (balls() * (1 + 0.2 * BY_TILT), TILTS)],
)
def test_no_message_advises_an_alignment_that_was_made(data, angles):
    found = check(data, angles, align=True, center=None)["warnings"]
    assert found and "--align" not in " ".join(found.values())
