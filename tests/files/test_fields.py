"""Flats, darks and monitors: spoilt frames are left out, and sound ones simply averaged."""

import pickle

import numpy as np
import pytest

from dti_core import DataWarning
from dti_core._warnings import collected_warnings
from dti_core.files import read_tilt_series
from tests.files.common import write_hdf5, write_nxtomo

pytestmark = pytest.mark.filterwarnings("error::dti_core.DataWarning")

ANGLES = np.arange(0, 180, 9.0)
SHAPE, BEAM, OFFSET = (8, 64), 5000.0, 100.0
SHARES = np.linspace(0, 1, len(ANGLES))[:, None, None]
SPECIMEN = 0.5 + 0.1 * SHARES + np.zeros(SHAPE)  # its transmission


def frames(count, beam=BEAM, seed=0):
    rng, shape = np.random.default_rng(seed), (count, *SHAPE)
    return np.float32(rng.poisson(beam, shape) + rng.normal(OFFSET, 2, shape).round())


FLATS, DARKS, VIEWS = frames(10), frames(10, 0, 1), frames(len(ANGLES), BEAM * SPECIMEN, 2)


def read(folder, views=VIEWS, flats=FLATS, darks=DARKS, **more):
    return read_tilt_series(write_nxtomo(folder / "a.nx", ANGLES, views, flats, darks, **more))


def error(series):
    """Of the transmission. Counting noise alone makes it 0.011."""
    drift = 1 if series.drift is None else np.array([series.drift[k] for k in range(len(ANGLES))])
    found = (series.data - series.dark) / (series.flat - series.dark) / drift
    return np.sqrt(np.mean((found - SPECIMEN) ** 2))


@pytest.mark.parametrize("seed", range(30))
def test_sound_frames_are_as_good_as_their_mean(tmp_path, seed):
    """Few counts or many, in a beam that flickers and may light only a strip."""
    rng = np.random.default_rng(seed)
    count, dose = rng.choice([1, 2, 3, 5, 20]), 10 ** rng.uniform(-0.5, 5)
    lit = np.arange(SHAPE[1]) < rng.choice([8, 40, 64])
    beam = dose * lit * rng.uniform(0.8, 1, SHAPE) * rng.uniform(0.99, 1.01, (count, 1, 1))
    flats, darks = rng.poisson(beam + 0.05), rng.poisson(0.05, (count, *SHAPE))
    series = read(tmp_path, flats=flats, darks=darks)
    np.testing.assert_allclose(series.dark, darks.mean(axis=0))
    truth = beam.mean(axis=0) + 0.05
    assert np.linalg.norm(series.flat - truth) < 1.02 * np.linalg.norm(flats.mean(axis=0) - truth)


@pytest.mark.parametrize(
    ("count", "lit", "share"), [(10, 2, 1), (10, 1, 0.02), (2, 1, 1), (5, 3, 1)]
)
def test_lit_darks_are_left_out(tmp_path, count, lit, share):
    darks = np.concatenate([frames(lit, share * BEAM, 3), DARKS[lit:count]])
    with pytest.warns(DataWarning, match=f"{lit} of the {count} dark"):
        series = read(tmp_path, darks=darks)
    np.testing.assert_allclose(series.dark, DARKS[lit:count].mean(axis=0), rtol=1e-6)


@pytest.mark.parametrize(("count", "share"), [(10, 0.7), (2, 0), (3, 6)])
def test_a_flat_with_too_little_or_too_much_beam_is_left_out(tmp_path, count, share):
    flats = np.concatenate([frames(1, share * BEAM, 3), FLATS[1:count]])
    with pytest.warns(DataWarning, match=f"1 of the {count} flat"):
        series = read(tmp_path, flats=flats)
    np.testing.assert_allclose(series.flat, FLATS[1:count].mean(axis=0), rtol=1e-6)


@pytest.mark.parametrize("count", [2, 3, 10])
def test_gamma_spots_are_removed(tmp_path, count):
    flats, darks = FLATS[:count].copy(), DARKS[:count].copy()
    for k in range(count):
        flats[k, 2:4, 3 + 6 * k : 5 + 6 * k] += 20000
        darks[k, k % 8, 6 * k] += 800
        darks[k, (k + 4) % 8, 6 * k + 2] += 60000
    series = read(tmp_path, flats=flats, darks=darks)
    assert abs(series.flat - FLATS[:count].mean(axis=0)).max() < 3 * np.sqrt(BEAM)
    assert abs(series.dark - OFFSET).max() < 8


def stripes(phase):
    return BEAM * (1 + 0.08 * np.sin(np.arange(SHAPE[1]) / 2.5 + phase))


@pytest.mark.parametrize("last", [stripes(1.5), 0.9 * stripes(0)])
def test_flats_before_and_after_are_interpolated(tmp_path, last):
    first = stripes(0)
    views = frames(len(ANGLES), SPECIMEN * (first + SHARES * (last - first)), 2)
    before, after = frames(10, first), frames(4, last, 4)
    series = read(tmp_path, views, before, after=after)
    assert error(series) < 0.012 and error(pickle.loads(pickle.dumps(series))) < 0.012

    items = {"data": views, "data_white": np.concatenate([before, after]), "data_dark": DARKS}
    items = {f"exchange/{name}": item for name, item in (items | {"theta": ANGLES}).items()}
    with collected_warnings():
        assert error(read_tilt_series(write_hdf5(tmp_path / "a.h5", items))) > 0.018
    items["exchange/theta_white"] = np.repeat([0, 180], [10, 4])
    assert error(read_tilt_series(write_hdf5(tmp_path / "a.h5", items))) < 0.012


@pytest.mark.parametrize("count", [1, 5])
def test_flats_that_differ_only_by_noise_are_averaged(tmp_path, count):
    series = read(tmp_path, flats=FLATS[:count], after=FLATS[-count:])
    assert series.drift is None
    np.testing.assert_allclose(
        series.flat, np.mean([*FLATS[:count], *FLATS[-count:]], axis=0), 1e-6
    )


FLUX = 1 - 0.3 * (np.arange(len(ANGLES)) % 12) / 12  # fading, and topped up


@pytest.mark.parametrize("logged", [np.ones(10), np.zeros(10), np.full(10, np.nan)])
def test_a_monitor_is_divided_out(tmp_path, logged):
    views = frames(len(ANGLES), BEAM * SPECIMEN * FLUX[:, None, None], 2)
    monitor = {"control/data": 1e6 * np.r_[np.zeros(10), logged, FLUX]}
    assert (
        error(read(tmp_path, views, fields=monitor)) < 0.014 < 0.05 < error(read(tmp_path, views))
    )


def test_a_monitor_and_later_flats_do_not_count_one_change_twice(tmp_path):
    views = frames(len(ANGLES), BEAM * SPECIMEN * FLUX[:, None, None], 2)
    monitor = {"control/data": np.r_[np.zeros(10), np.ones(10), FLUX, np.full(5, 0.8)]}
    assert error(read(tmp_path, views, after=frames(5, 0.8 * BEAM, 4), fields=monitor)) < 0.014


@pytest.mark.parametrize(
    ("flux", "cause"), [(FLUX, "where the images do not"), (FLUX * (FLUX < 1), "lacks counts")]
)
def test_a_monitor_that_is_wrong_is_not_used(tmp_path, flux, cause):
    with pytest.warns(DataWarning, match=cause):
        assert read(tmp_path, fields={"control/data": np.r_[np.ones(20), flux]}).drift is None
    assert read(tmp_path, fields={"control/data": np.zeros(40)}).drift is None


def test_flats_and_darks_come_from_files_of_their_own_or_from_another_scan(tmp_path):
    def exchange(name, **items):
        return write_hdf5(tmp_path / name, {f"exchange/{key}": item for key, item in items.items()})

    np.savez(tmp_path / "scan.npz", data=VIEWS, flat=FLATS, dark=DARKS, angles=ANGLES)
    np.savez(tmp_path / "own.npz", flat=FLATS, dark=DARKS)
    plain = write_hdf5(tmp_path / "plain.h5", {"open/beam": FLATS, "no/beam": DARKS})
    only_flats = write_nxtomo(tmp_path / "flat.nx", [], [], FLATS)
    series = write_nxtomo(tmp_path / "a.nx", ANGLES, VIEWS, 2 * FLATS, after=3 * FLATS)
    for flat, dark in [
        (only_flats, write_nxtomo(tmp_path / "dark.nx", [], [], darks=DARKS)),
        (exchange("flat.h5", data_white=FLATS), exchange("dark.h5", data_dark=DARKS)),
        (write_nxtomo(tmp_path / "as-views.nx", 0, FLATS), exchange("as-views.h5", data=DARKS)),
        [write_nxtomo(tmp_path / "scan.nx", ANGLES, VIEWS, FLATS, DARKS)] * 2,
        [exchange("scan.h5", data=VIEWS, data_white=FLATS, data_dark=DARKS)] * 2,
        [tmp_path / "scan.npz"] * 2,
        [tmp_path / "own.npz"] * 2,
        (f"{plain}::/open/beam", f"{plain}::no/beam"),
    ]:
        found = read_tilt_series(series, flat=flat, dark=dark)
        np.testing.assert_allclose(found.flat, FLATS.mean(axis=0), rtol=1e-6)
        np.testing.assert_allclose(found.dark, DARKS.mean(axis=0), rtol=1e-6)
        assert found.drift is None
    with pytest.raises(ValueError, match="frames as flat, but none as dark"):
        read_tilt_series(series, dark=only_flats)
