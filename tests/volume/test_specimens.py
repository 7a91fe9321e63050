"""Specimens that are not a bright particle in vacuum, and warnings from any slice."""

import warnings

import mrcfile
import numpy as np
import pytest
import tifffile

import dti_core as dti
from dti_core.reconstruction import METHODS
from tests.prepare.common import noisy, project
from tests.volume.common import ANGLES, cone, run

HALF_TURN = np.arange(0.0, 180, 6)
S = np.arange(32) - 15.5


def discs(*slices, angles=HALF_TURN):
    """A series whose slices are sums of centred discs, each (radius, density)."""
    rows = [sum(2 * d * np.sqrt(np.maximum(r**2 - S**2, 0)) for r, d in one) for one in slices]
    return dti.TiltSeries(np.tile(rows, (len(angles), 1, 1)), angles)


def said(series, path, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run(series, path, *arguments, **{"center": 15.5, "clean": False} | options)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize("method", METHODS)
def test_signed_volumes(tmp_path, method):
    assert not said(discs([(9, -2)], [(7, -2)]), tmp_path / "a.mrc", method, nonnegative=False)
    assert mrcfile.read(tmp_path / "a.mrc")[:, 13:19, 13:19].mean() == pytest.approx(-2, rel=0.05)


def test_inverting_is_the_same_as_negating(tmp_path):
    run(cone(), tmp_path / "a.mrc")
    run(dti.TiltSeries(-cone().data, ANGLES, 2.5), tmp_path / "b.mrc", invert=True)
    a, b = (mrcfile.read(tmp_path / name) for name in ("a.mrc", "b.mrc"))
    np.testing.assert_allclose(a, b, atol=1e-3)


@pytest.mark.parametrize("name", ["a.mrc", "a.tif"])
@pytest.mark.slow
def test_a_slab_has_its_thickness_and_its_density(tmp_path, name):
    series = discs([(3, 1)], [(2, 1)], [(0, 0)], angles=ANGLES)
    series.data[:, :2] += 10 / np.cos(np.radians(ANGLES))[:, None, None]
    assert not said(series, tmp_path / name, "tv", thickness=10)
    volume = (mrcfile.read if name == "a.mrc" else tifffile.imread)(tmp_path / name)
    assert volume.shape == (3, 10, 32) and not volume[2].any()
    np.testing.assert_allclose(volume[:2, :, :8], 1, atol=0.1)
    np.testing.assert_allclose(volume[:2, 4:6, 15:17], 2, atol=0.2)

    dti.reconstruct_volume(series, tmp_path / f"b{name}", record=tmp_path / f"{name}.json")
    said(series, tmp_path / f"c{name}", "tv", size=(10, 32))
    assert len({(tmp_path / f"{copy}{name}").read_bytes() for copy in ("", "b", "c")}) == 1


def test_an_offset_full_turn_is_told_the_size_that_shows_it_all(tmp_path, capsys):
    view = 2 * np.sqrt(np.maximum(22**2 - (np.arange(32) - 5.5) ** 2, 0))
    series = dti.TiltSeries(np.tile(view, (60, 1, 1)), np.arange(0, 360, 6))
    run(series, tmp_path / "a.mrc", "fbp", center=5.5, progress=True)
    assert "--size 52" in capsys.readouterr().err
    run(series, tmp_path / "b.mrc", "fbp", center=5.5, size=52)
    assert mrcfile.read(tmp_path / "b.mrc").sum() == pytest.approx(np.pi * 22**2, rel=0.05)


@pytest.mark.slow
def test_the_margin_has_room_for_the_widest_slice(tmp_path):
    series = discs(*[[(10, 1)]] * 8, [(22, 1)])
    (message,) = said(series, tmp_path / "a.mrc", "tv")
    assert "wider than the detector" in message
    said(series, tmp_path / "none.mrc", "tv", margin=0)
    a, none = (abs(mrcfile.read(tmp_path / name)[8] - 1) for name in ("a.mrc", "none.mrc"))
    inside = np.hypot(S, S[:, None]) < 16
    assert a[inside].mean() < 0.15 and a[inside].mean() < none[inside].mean() / 2


@pytest.mark.parametrize(
    ("odd", "options", "cause", "workers"),
    [([(4, -2)], {}, "--signed", 2), ([(22, 1)], {"size": 32}, "wider than the detector", 1)],
)
def test_a_warning_from_other_slices_comes_once(tmp_path, odd, options, cause, workers):
    smaller = [(radius - 1, density) for radius, density in odd]
    series = discs(*[[(10, 1)]] * 14, odd, smaller)
    (message,) = said(series, tmp_path / "a.mrc", workers=workers, **options)
    assert message.startswith(("In slice 14, ", "In slice 15, ")) and cause in message


def test_a_resumed_run_repeats_the_warnings_of_its_finished_slices(tmp_path, writes):
    series = discs([(4, -2)], *[[(10, 1)]] * 6)
    writes.fail_at = 6
    with pytest.raises(KeyboardInterrupt):
        said(series, tmp_path / "a.mrc")
    assert 0 in writes.slices[:-1]
    (message,) = said(series, tmp_path / "a.mrc")
    assert message.startswith("In slice 0, ") and "--signed" in message


@pytest.mark.parametrize("i", [0, 3])
def test_only_a_slice_at_the_end_is_excused_as_padded(tmp_path, i):
    series = discs(*[[(10, 1)]] * 6)
    series.data[:, i] *= -0.5
    series.data[::4, i] = 0
    messages = said(series, tmp_path / "a.mrc")
    assert any(message.startswith(f"In slice {i}, ") for message in messages) == (i == 3)


def test_slices_of_vacuum_give_no_warning(tmp_path):
    assert not said(discs([(10, 1)], [(10, 1)], [(99, -1e-3)]), tmp_path / "a.mrc")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"thickness": 0}, "thickness must be at least 1"),
        ({"thickness": 4, "size": (4, 9)}, "only one"),
        ({"size": (1, 2, 3)}, "size must be"),
        ({"method": "joint", "strength": 2}, "strength"),
        ({"margin": -1}, "margin must be at least 0"),
        *[({name: 1}, "single slices") for name in ("start", "sample_weights", "operator")],
        *[({name: 1}, "single slices") for name in ("regularisers", "candidates")],
    ],
)
def test_bad_options_are_refused_before_the_file_is_opened(tmp_path, options, cause):
    with pytest.raises(ValueError, match=cause):
        run(tmp_path / "missing.mrc", tmp_path / "a.mrc", **options)


def test_a_slice_seen_from_one_direction_is_blank(tmp_path):
    series = discs(*[[(10, 1)]] * 3, angles=np.arange(0.0, 181, 6))
    series.data[1:-1, 2] = np.nan
    said(series, tmp_path / "a.mrc")
    assert mrcfile.read(tmp_path / "a.mrc").any(axis=(1, 2)).tolist() == [True, True, False]


@pytest.mark.slow
def test_a_prior_that_harms_an_unlike_slice_is_reported(tmp_path):
    angles = np.arange(-30.0, 31, 2)
    rings = [(0, 0, None, r, d) for r, d in [(24, 1), (19, -1), (12, 0.7), (7, -0.7)]]
    grains = [(14, 10, None, 6, 1), (-15, -8, None, 8, 1), (0, -18, None, 4, 1)]
    slices = [project(bodies, angles, (1, 64)) for bodies in (rings, rings, rings, grains)]
    series = dti.TiltSeries(noisy(np.concatenate(slices, axis=1), 0.3), angles)
    options = {"center": 31.5, "iterations": 2}
    (message,) = said(series, tmp_path / "a.mrc", "joint", **options)
    assert "of slice 3" in message and "--strength 0" in message
    assert not said(series, tmp_path / "b.mrc", "joint", slices=(0, 3), **options)


@pytest.mark.slow
def test_a_run_that_stops_at_its_limit_says_so(tmp_path, capsys):
    series = discs([(10, 1)], [(9, 1)])
    assert not said(series, tmp_path / "a.mrc", "tv", iterations=5, progress=True)
    assert "2 of the 2 slices stopped at the limit" in capsys.readouterr().err
    (message,) = said(series, tmp_path / "b.mrc", "tv", tolerance=1e-12)
    assert "stopped at the limit" in message
    assert not said(series, tmp_path / "c.mrc", "tv", progress=True)
    assert "limit" not in capsys.readouterr().err


def test_no_message_advises_a_logarithm_that_was_taken(tmp_path):
    lines = 0.1 + discs([(10, 0.1)]).data
    messages = said(dti.TiltSeries(lines, HALF_TURN), tmp_path / "a.mrc", log=True, background=-1)
    assert any("--no-log" in message for message in messages)
    assert not any("take -log" in message for message in messages)
