"""Each defect is found where it was put, and what is real is left exactly as it was."""

import json
from dataclasses import asdict

import numpy as np
import pytest
from scipy import ndimage
from skimage.transform import iradon

from dti_core import DataWarning
from dti_core.files import TiltSeries, read_tilt_series
from dti_core.prepare import Options, sinograms
from dti_core.prepare._measure import measure, outline
from dti_core.prepare._neighbours import median_across
from dti_core.prepare._plan import Plan
from tests.prepare.common import (
    BALLS,
    HALF_TURN,
    RODS,
    TILTS,
    VERTICAL,
    as_images,
    counts,
    film,
    jitter,
    noisy,
    prepare,
    project,
)
from tests.prepare.specimens import harm

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::dti_core.DataWarning")

BEAM = 5000.0
TALL = (44, 64)


def rejected(prepared):
    return np.isnan(as_images(prepared))


def dropped(prepared):
    return np.flatnonzero(rejected(prepared).all(axis=(1, 2))).tolist()


def test_the_quick_median_is_a_median():
    image = np.random.default_rng(0).normal(size=(3, 20))
    expected = ndimage.median_filter(image, footprint=[[1, 1, 0, 1, 0, 1, 1]], mode="mirror")
    np.testing.assert_array_equal(median_across(image), expected)


# Hot pixels


@pytest.mark.parametrize("shape", [(1, 64), (6, 64), TALL])
@pytest.mark.parametrize("height", [25, -40, 1e5])
def test_hot_pixels_are_marked_and_nothing_else(shape, height):
    images = noisy(project(RODS, shape=shape))
    hot = np.zeros(images.shape, bool)
    hot[0, 0, 0] = hot[11, -1, 30] = hot[12, 0, 37] = hot[-1, shape[0] // 2, 24] = True
    prepared = prepare(images + height * hot, **VERTICAL)
    np.testing.assert_array_equal(rejected(prepared), hot)
    assert "4 hot pixels" in prepared.summary
    assert prepared.center == pytest.approx(31.5, abs=0.1)


@pytest.mark.parametrize("cluster", [1, 2, 3])
def test_hot_pixels_in_every_image_are_found_among_markers(cluster):
    rng = np.random.default_rng(cluster)
    markers = [(*rng.uniform(-14, 14, 3), 1.5, 8) for _ in range(6)]
    images = noisy(project(BALLS + markers, shape=TALL))
    hot = np.zeros(images.shape, bool)
    for k, row, column in zip(range(47), *rng.integers(4, 36, (2, 47)), strict=True):
        hot[k, row : row + cluster, column : column + cluster] = True
    prepared = prepare(images + hot * rng.uniform(200, 900, (47, 1, 1)), **VERTICAL)
    np.testing.assert_array_equal(rejected(prepared), hot)


def test_a_hot_pixel_is_dropped_before_binning_and_in_any_order_of_tilts():
    angles = np.random.default_rng(0).permutation(TILTS)
    images = noisy(project(RODS, angles))
    spoilt = images.copy()
    spoilt[5, 2, 30] = 3000
    binned = prepare(spoilt, angles, bin=2).data
    np.testing.assert_allclose(binned, prepare(images, angles, bin=2).data, atol=0.5)


# What is real


def atoms(count, shifts=None):
    """Points, each shared between the two pixels nearest to it."""
    rng, images = np.random.default_rng(count), np.zeros((len(TILTS), *TALL))
    shifts = np.zeros((len(TILTS), 2), int) if shifts is None else shifts.round().astype(int)
    for x, y, z in rng.uniform(-14, 14, (count, 3)):
        for k, t in enumerate(np.radians(TILTS)):
            column, share = divmod(31.5 + x * np.cos(t) + y * np.sin(t) + shifts[k, 1], 1)
            row = 22 + int(z) + shifts[k, 0]
            images[k, row, int(column) : int(column) + 2] += [100 * (1 - share), 100 * share]
    return images


PLATE = [(0, y, None, 0.8, 5) for y in np.arange(-20, 20, 0.5)]
SHELLS = [(0, 0, None, radius, (-1) ** i) for i, radius in enumerate(range(28, 2, -3))]
SPECIMENS = {
    "one atom": lambda: atoms(1),
    "many atoms": lambda: atoms(60),
    "atoms on a particle": lambda: atoms(3) + project(BALLS, shape=TALL),
    "drifting atoms": lambda: atoms(4, jitter(5)) + project(BALLS, shape=TALL, shifts=jitter(5)),
    "drifting atoms alone": lambda: atoms(5, jitter(5)),
    "gold markers": lambda: project([*RODS, (9, 3, 1, 1.2, 60), (-4, 20, -1, 0.7, 90)]),
    "a wire on the axis": lambda: project([*RODS, (0, 0, None, 0.5, 60)], center=32),
    "a wire on an offset axis": lambda: project([*RODS, (0, 0, None, 0.5, 60)], center=38),
    "a wire near the axis": lambda: project([*RODS, (3, 0, None, 0.6, 60)]),
    "an atom on the axis": lambda: project([*RODS, (0, 0, 0.5, 0.5, 90)], center=32),
    "a thin tube": lambda: project([(0, 0, None, 20, 5), (0, 0, None, 19, -5)], center=33.3),
    "shells": lambda: project(SHELLS, center=31.8),
    "a thin plate": lambda: project(PLATE, shape=(1, 64)),
    "a lamella": lambda: project([RODS[1], (-8, -5, None, 3, -0.6)]) + film(16),
    "cut by the frame": lambda: project(BALLS, shape=(44, 24)),
    "a wide disc": lambda: project([(4, 0, None, 50, 1), *RODS[1:]]),
}


@pytest.mark.parametrize("deviation", [0, 0.3])
@pytest.mark.parametrize("name", SPECIMENS)
def test_real_features_are_left_alone(name, deviation):
    images = noisy(SPECIMENS[name](), deviation)
    prepared = prepare(images, **VERTICAL)
    assert "Cleaned" not in prepared.summary
    np.testing.assert_array_equal(as_images(prepared), images.astype("f4"))


@pytest.mark.parametrize("beam", [3, 30, 5000])
def test_counting_noise_is_left_alone(beam):
    integrals = project([*RODS, (0, 0, None, 0.6, 60)], center=32)
    emitted = np.random.default_rng(0).poisson(beam * integrals / 100).astype(float)
    assert "Cleaned" not in prepare(emitted, center=32, **VERTICAL).summary
    if beam > 3:
        assert "Cleaned" not in prepare(counts(0.02 * integrals, beam), flat=beam).summary


# Stuck pixels and columns


@pytest.mark.parametrize("columns", [[41], [32], [0], [20, 21, 50], [24, 25, 26, 27, 28, 29]])
@pytest.mark.parametrize("value", [3, 65535])
def test_stuck_columns_are_marked(columns, value):
    images = counts(0.02 * project(RODS))
    images[:, :, columns] = value
    prepared = prepare(images, flat=BEAM)
    assert np.flatnonzero(rejected(prepared).any(axis=(0, 1))).tolist() == columns
    assert rejected(prepared)[:, :, columns].all()
    assert prepared.center == pytest.approx(31.5, abs=0.2)
    assert f"{columns[-1]}" in prepared.summary.splitlines()[1]


def test_bad_lines_are_named_as_in_the_file_and_a_lost_slice_is_bridged():
    images = counts(0.02 * project(RODS, shape=(12, 64))).swapaxes(1, 2).copy()
    images[:, 40, :] = images[:, :, 7] = images[:, 22, 3] = 9
    prepared = prepare(images, flat=BEAM, rows=(2, None), columns=(1, None))
    assert "bad row 40; ignored bad column 7; ignored 1 bad detector pixel" in prepared.summary
    assert np.isnan(prepared.data[2, :, 20]).all()
    np.testing.assert_allclose(prepared.data[6], prepared.data[[5, 7]].mean(axis=0), atol=1e-6)


def test_a_column_that_is_dead_in_the_flat_too_is_marked():
    images, flat = counts(0.02 * project(RODS)), np.full((6, 64), BEAM)
    images[:, :, 31], flat[:, 31] = 0, 0.5
    series = TiltSeries(noisy(images + 100, 3), TILTS, flat=flat + 100, dark=np.full((6, 64), 100))
    assert np.flatnonzero(rejected(sinograms(series)).all(axis=(0, 1))).tolist() == [31]


@pytest.mark.parametrize("place", [np.s_[:, :, 44], np.s_[:, 2, 18], np.s_[:, :3, 40]])
@pytest.mark.parametrize("offset", [-15, 500])
def test_pixels_that_respond_but_are_offset_are_marked(place, offset):
    images, bad = noisy(project(RODS)), np.zeros((len(TILTS), 6, 64), bool)
    bad[place] = bad[20, 4, 30] = True
    images[place] += offset
    images[20, 4, 30] += 100
    np.testing.assert_array_equal(rejected(prepare(images)), bad)


def test_a_column_that_sticks_for_part_of_the_series_is_marked():
    images = noisy(project(RODS))
    images[25:, :, 40] = 200
    assert np.flatnonzero(rejected(prepare(images)).any(axis=(0, 1))).tolist() == [40]


def test_a_stuck_column_on_the_axis_is_told_from_a_wire_without_noise():
    images = project(RODS, center=32)
    images[:, :, 32] = 100
    assert np.flatnonzero(rejected(prepare(images)).any(axis=(0, 1))).tolist() == [32]


# Uneven gain


def ring_error(images, exact):
    """The distance between two back-projections by scikit-image, relative to the second."""
    one, other = (iradon(x[:, 0].T, HALF_TURN, filter_name="hann") for x in (images, exact))
    return np.linalg.norm(one - other) / np.linalg.norm(other)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("pattern", [(64,), (6, 64)])
def test_uneven_gain_is_evened_out(pattern, seed):
    exact = 0.02 * project(RODS, HALF_TURN)
    images = counts(exact, BEAM * np.random.default_rng(seed).normal(1, 0.03, pattern))
    cleaned, raw = (prepare(images, HALF_TURN, BEAM, clean=clean) for clean in (True, False))
    assert "gain" in cleaned.summary
    assert ring_error(as_images(cleaned), exact) < 0.7 * ring_error(as_images(raw), exact)


def test_a_wire_on_the_axis_survives_the_evening_out():
    exact = 0.02 * project([*RODS, (0, 0, None, 0.5, 30)], HALF_TURN, center=32)
    images = counts(exact, BEAM * np.random.default_rng(0).normal(1, 0.03, 64))
    prepared = prepare(images, HALF_TURN, BEAM)
    assert "gain" in prepared.summary
    assert prepared.data[:, :, 32].mean() == pytest.approx(exact[:, :, 32].mean(), abs=0.06)


# Bad tilts


@pytest.mark.parametrize("bad", [[0, 46], [20], [43, 44, 45, 46], [3, 5, 7, 30, 31]])
@pytest.mark.parametrize("specimen", ["rods", "a lamella", "a wide disc"])
def test_dark_tilts_are_left_out(specimen, bad):
    integrals = project(RODS) if specimen == "rods" else SPECIMENS[specimen]()
    beam = np.full((len(TILTS), 1, 1), BEAM)
    beam[bad] = 60
    assert dropped(prepare(counts(0.01 * integrals, beam), flat=BEAM)) == bad
    assert dropped(prepare(noisy(integrals * beam / BEAM))) == bad


def test_tilts_without_counts_are_named():
    images = counts(0.02 * project(RODS))
    images[[3, 9]] = 0
    assert "left out tilts 3, 9" in prepare(images, flat=BEAM).summary


def test_a_dimmer_tilt_is_corrected_and_kept():
    exact, beam = project(RODS), np.ones((len(TILTS), 1, 1))
    beam[[4, 30, 31]] = 0.6
    np.testing.assert_allclose(as_images(prepare(exact * beam)), exact, atol=0.1)
    absorbed = prepare(np.exp(-0.02 * exact) * beam, flat=1.0)
    np.testing.assert_allclose(as_images(absorbed), 0.02 * exact, atol=1e-4)


def with_bar(kind):
    images = noisy(project(BALLS, shape=TALL, shifts=jitter(2)))
    spoilt = images.copy()
    if kind == "side":
        spoilt[-3:, :, -8:] += 40
    elif kind == "entering":
        for k in range(6):
            spoilt[k, :, : 12 - 2 * k] += 30
    elif kind == "corner":
        spoilt[-3:] += 50 * (np.add.outer(np.arange(44), np.arange(64)) < 12)
    elif kind == "top":
        spoilt[:2, :6] += 40
    elif kind == "over the specimen":
        spoilt[-3:, :, 28:] = 90
    return images, spoilt


@pytest.mark.parametrize("kind", ["side", "entering", "corner", "top", "over the specimen"])
def test_a_grid_bar_does_not_spoil_the_alignment(kind):
    clean, prepared = (prepare(x, align=True, **VERTICAL) for x in with_bar(kind))
    kept = np.delete(np.arange(len(TILTS)), dropped(prepared))
    assert len(kept) == {"top": 45, "over the specimen": 44}.get(kind, 47)
    errors = (prepared.shifts - clean.shifts)[kept]
    assert abs(errors - np.median(errors, axis=0)).max() < 0.2
    assert np.nanmax(prepared.data) < 1.1 * np.nanmax(clean.data)


def test_a_grid_bar_over_a_lamella_is_masked_or_left_out():
    images = noisy(SPECIMENS["a lamella"]())
    images[-3:, :, -12:] += 60
    lost = rejected(prepare(images))
    assert lost[-3:, :, -12:].all() and not lost[:-3].any()


# The beam


@pytest.mark.parametrize("fade", [0.04, 0.3])
@pytest.mark.parametrize(("along", "across"), [(0, 0), (0, 0.02), (0.03, -0.05)])
def test_a_fading_or_sloping_beam_is_corrected(fade, along, across):
    exact = 0.01 * project(RODS, shape=(12, 64), center=35.5)
    slope = 1 + along * np.linspace(-1, 1, 12)[:, None] + across * np.linspace(-1, 1, 64)
    beam = 1e6 * np.linspace(1, 1 - fade, len(TILTS))[:, None, None] * slope
    prepared = prepare(counts(exact, beam), flat=1e6)
    np.testing.assert_allclose(as_images(prepared), exact, atol=0.008)
    assert prepared.center == pytest.approx(35.5, abs=0.1)


def test_a_fading_signal_is_scaled_back():
    exact = project(RODS)
    faded = exact * np.linspace(1, 0.75, len(TILTS))[:, None, None]
    np.testing.assert_allclose(as_images(prepare(faded)), exact, atol=0.1)


# The plan, and measured scans


def test_a_plan_is_small_plain_data_and_shows_what_it_rejected():
    images = counts(0.02 * project(RODS))
    images[:, :, 40], images[9], images[5, 2, 20] = 3, 7, 1e6
    series = TiltSeries(images, TILTS, flat=np.full((6, 64), BEAM))
    options = Options(bin=2, slices=(1, 3))
    plan = measure(series, options, outline(series, options))
    text = json.dumps(asdict(plan))
    assert Plan(**json.loads(text)) == plan and len(text) < 3000
    assert plan.excluded == [9] and plan.rejected(series, 9).all()
    assert np.argwhere(plan.rejected(series, 5)).tolist() == [[0, 10], [0, 20], [1, 20]]


@pytest.mark.parametrize("folder", ["scans", "htc2022"])
@pytest.mark.slow
def test_measured_sinograms_are_left_alone(data_folder, folder):
    for path in sorted((data_folder / folder).glob("*.npz")):
        with np.load(path) as file:
            angles = file["angles"]
            images = file["sinogram"].reshape(len(angles), -1, file["sinogram"].shape[-1])
        assert "Cleaned" not in prepare(images, angles, **VERTICAL).summary, path.name


@pytest.mark.slow
def test_the_crack_in_the_tooth_is_no_hot_pixel(data_folder):
    tooth = read_tilt_series(data_folder / "tooth/tooth.h5")
    for rows in (0, 1), (0, 2):
        assert "Cleaned" not in sinograms(tooth, rows=rows).summary


@pytest.mark.parametrize("width", [48, 49])
@pytest.mark.parametrize("wire_radius", [0, 0.8])
def test_a_steady_crest_is_not_a_stuck_column(width, wire_radius):
    """Near the axis, the shadow of a round specimen hardly changes with the tilt."""
    angles = np.arange(-66.0, 67, 3)
    t = np.radians(angles)[:, None, None]
    s = np.arange(width) - (width - 1) / 2
    body = 2 * np.sqrt(np.maximum(13**2 - (s + 2 * np.cos(t) - 2 * np.sin(t)) ** 2, 0))
    wire = 16 * np.sqrt(np.maximum(wire_radius**2 - s**2, 0))
    images = np.random.default_rng(0).normal(body + wire, 0.25, (len(angles), 4, width))
    prepared = sinograms(TiltSeries(images, angles), tilt_axis="vertical")
    np.testing.assert_array_equal(prepared.data, images.swapaxes(0, 1).astype("f4"))


@pytest.mark.parametrize(
    ("tilts", "columns"),
    [([0, 1, 2], slice(30, None)), ([42, 43, 44], slice(18)), ([20], slice(16))],
)
def test_a_bar_that_hides_one_side_in_dark_field(tilts, columns):
    angles = np.arange(-66.0, 67, 3)
    t = np.radians(angles)[:, None, None]
    s = np.arange(48) - 23.5 + 2 * np.cos(t) - 2 * np.sin(t)
    body = 2 * np.sqrt(np.maximum(13**2 - s**2, 0))
    images = np.random.default_rng(0).normal(body, 0.25, (len(angles), 4, 48))
    images[tilts, :, columns] = 0
    prepared = sinograms(TiltSeries(images, angles), tilt_axis="vertical")
    assert np.flatnonzero(np.isnan(prepared.data[0]).any(axis=1)).tolist() == tilts


@pytest.mark.parametrize("offset", [2, 3, 5])
def test_the_walls_of_a_tube_off_the_axis_are_kept(offset):
    angles = np.arange(-60.0, 61, 2)
    tube = [(offset, 0, None, 10, 1), (offset, 0, None, 9, -1)]
    assert "Cleaned" not in prepare(noisy(project(tube, angles, (2, 64)), 0.05), angles).summary


def test_a_dark_wire_on_the_axis_is_kept_and_the_option_that_removes_it_is_named():
    cable = [(0, 0, None, 20, 0.02), (0, 0, None, 0.7, 3.5)]
    images = counts(project(cable, HALF_TURN, (2, 64), center=32), 20000)
    with pytest.warns(DataWarning, match="--exclude-columns 31,32,33"):
        assert "Cleaned" not in prepare(images, HALF_TURN, 20000, **VERTICAL).summary
    without = prepare(images, HALF_TURN, 20000, exclude_columns=[32], columns=(4, 60), **VERTICAL)
    assert np.flatnonzero(rejected(without).any(axis=(0, 1))).tolist() == [28]


@pytest.mark.parametrize("background", [None, "auto"])
def test_a_grid_bar_over_a_wide_specimen_is_left_out(background):
    images = noisy(SPECIMENS["a wide disc"]())
    images[-3:, :, -12:] += 60
    assert dropped(prepare(images, background=background)) == [44, 45, 46]


@pytest.mark.parametrize("seed", [*range(30), 1004, 1104, 1133, 6214])
def test_a_random_sound_specimen_is_left_alone(seed):
    assert harm(seed) == ""
