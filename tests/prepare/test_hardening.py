import numpy as np
import pytest

from dti_core import TiltSeries
from dti_core.prepare import correct_hardening, sinograms

ANGLES = np.arange(0, 90, 2.0)
S = np.arange(128) - 63.5


def chords(x, y, radius):
    t = np.radians(ANGLES)[:, None]
    return 2 * np.sqrt(np.maximum(radius**2 - (S - x * np.cos(t) - y * np.sin(t)) ** 2, 0))


def hardened(lengths):
    """A beam of two energies."""
    return -np.log(0.5 * np.exp(-0.03 * lengths) + 0.5 * np.exp(-0.01 * lengths))


LENGTHS = chords(4, -7, 50) - chords(15, 5, 9) - chords(-12, -20, 7)


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (300, 20)])
def test_a_disc_with_holes_gives_its_lengths_and_its_circle(gain, offset):
    noise = np.random.default_rng(0).normal(0, 0.002, LENGTHS.shape)
    data = gain * (hardened(LENGTHS) + noise) + offset
    data[:5, :40] = data[:, 0] = np.nan
    lengths, support = correct_hardening(data, ANGLES)
    np.testing.assert_array_equal(np.isnan(lengths), np.isnan(data))
    assert np.nanmax(abs(lengths - LENGTHS)) < 1
    uncorrected = hardened(LENGTHS) * LENGTHS.max() / hardened(LENGTHS).max()
    assert abs(uncorrected - LENGTHS).max() > 5
    radii = np.hypot(S - 4, -S[:, None] + 7)
    assert support[radii < 50].all() and not support[radii > 51].any()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (0 * LENGTHS, "vacuum on both sides"),
        (chords(20, 0, 60), "vacuum on both sides"),
        (-LENGTHS, "vacuum on both sides"),
        (chords(-25, 0, 20) + chords(25, 0, 20), "round specimen"),
        (np.nan * LENGTHS, "two views"),
        (LENGTHS[1:], "shape"),
    ],
)
def test_anything_but_a_whole_disc_is_refused(data, cause):
    with pytest.raises(ValueError, match=cause):
        correct_hardening(data, ANGLES)


def distance(found):
    """From the lengths, at the best scale."""
    scaled = found * np.vdot(found, LENGTHS) / np.vdot(found, found)
    return np.linalg.norm(scaled - LENGTHS) / np.linalg.norm(LENGTHS)


PARABOLA = (np.sqrt(1 + 1.2 * 0.09 * LENGTHS) - 1) / 0.6  # whose p + 0.3 p**2 is linear
SPECTRUM = -np.log(np.exp(-np.geomspace(0.02, 0.3, 20) * LENGTHS[..., None]).mean(axis=-1))


@pytest.mark.parametrize(
    ("data", "option"), [(PARABOLA, 0.3), (PARABOLA, "auto"), (SPECTRUM, "auto")]
)
def test_a_series_whose_line_integrals_reach_4_is_corrected(data, option):
    counts = np.random.default_rng(0).poisson(1e5 * np.exp(-data[:, None, 5:]))
    series = TiltSeries(counts, ANGLES, flat=np.full((1, 123), 1e5))
    prepared = sinograms(series, hardening=option, clean=False)
    assert 3.7 < data.max() < 4.3 and distance(data) > 0.06
    assert distance(np.pad(prepared.data[0], [(0, 0), (5, 0)])) < 0.015


def test_auto_leaves_one_energy_alone_and_refuses_other_shapes():
    options = {"hardening": "auto", "clean": False}
    prepared = sinograms(TiltSeries(0.04 * LENGTHS[:, None], ANGLES), **options)
    np.testing.assert_allclose(prepared.data[0], 0.04 * LENGTHS, rtol=0.01)
    two = chords(-25, 0, 20) + chords(25, 0, 20)
    with pytest.raises(ValueError, match="round specimen.*give --hardening a number"):
        sinograms(TiltSeries(two[:, None], ANGLES), **options)
