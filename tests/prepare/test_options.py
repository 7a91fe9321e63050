import numpy as np
import pytest

from dti_core.files import TiltSeries
from dti_core.prepare import sinograms
from tests.prepare.common import BALLS, RODS, TILTS, VERTICAL, as_images, jitter, prepare, project

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.slow
def test_excluded_tilts_are_unmeasured_and_have_no_say():
    images = project(BALLS, shape=(44, 64), shifts=jitter(2))
    spoilt = images.copy()
    spoilt[[3, 17], :, :20] = 500
    one, other = (
        prepare(x, exclude_tilts=[17, 3], align=True, **VERTICAL) for x in (images, spoilt)
    )
    np.testing.assert_array_equal(one.data, other.data)
    assert np.flatnonzero(np.isnan(one.data).all(axis=(0, 2))).tolist() == [3, 17]


def test_invert_changes_the_sign():
    images = project(RODS, center=35.2)
    prepared = prepare(-images, invert=True)
    np.testing.assert_allclose(as_images(prepared), images, atol=1e-5)
    assert prepared.center == pytest.approx(35.2, abs=0.05)


def test_the_stored_value_of_no_counts_is_taken_off_before_the_log():
    integrals = 0.02 * project(RODS)
    series = TiltSeries(50000 * np.exp(-integrals) - 32768, TILTS, zero_level=-32768)
    np.testing.assert_allclose(as_images(sinograms(series, log=True)), integrals, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"exclude_tilts": [47]}, "0 to 46"),
        ({"exclude_tilts": [-1]}, "at least 0"),
        ({"exclude_tilts": [1.5]}, "whole number"),
        ({"exclude_tilts": "3,4"}, "list of indices"),
        ({"exclude_tilts": range(46)}, "fewer than two"),
        ({"source_distance": 100}, "needs both"),
        ({"source_distance": 0, "detector_distance": 5}, "positive"),
        ({"source_distance": 99, "detector_distance": 5, "align": True}, "parallel rays"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        prepare(project(RODS), **options)


def test_invert_takes_off_a_bright_background():
    images = project(RODS)
    np.testing.assert_allclose(as_images(prepare(900 - images, invert=True)), images, atol=1e-4)
    given = prepare(900 - images, invert=True, background=901)
    np.testing.assert_allclose(as_images(given), images + 1, atol=1e-4)


def test_negative_counts_are_reported_under_the_log():
    counts = 200 * np.exp(-0.02 * project(RODS))
    with pytest.warns(UserWarning, match="negative.*signed or offset.*--dark"):
        prepare(counts - 100, log=True, clean=False, center=31.5)
    with pytest.raises(ValueError, match="negative.*signed or offset.*--dark"):
        prepare(counts - 32768, log=True)


def test_without_clean_every_sample_is_kept():
    images = project(RODS)
    images[5, 2, 30] = 200
    np.testing.assert_array_equal(as_images(prepare(images, clean=False)), images.astype("f4"))
    assert np.isnan(prepare(images).data[2, 5, 30])
