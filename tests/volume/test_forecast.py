"""The forecast's arithmetic, on a machine of known speed."""

import re

import pytest

from dti_core.reconstruction import METHODS
from dti_core.volume import _forecast, _request


@pytest.fixture
def said(monkeypatch):
    monkeypatch.setattr(_forecast, "_seconds_a_sample", lambda: 3e-10)

    def forecast(method, slices=2048, cores=2, **options):
        request = _request.parse(method, options)
        return _forecast.forecast(request, [slices, *request.slice_shape(2048)], 61, 2048, cores)

    return forecast


def spans(text):
    """Each range, in minutes."""
    minutes = {"minutes": 1, "hours": 60, "days": 1440}
    found = re.findall(r"([\d.]+) to ([\d.]+) (\w+)", text)
    return [(float(low) * minutes[unit], float(high) * minutes[unit]) for low, high, unit in found]


def test_the_disk_holds_the_volume_and_for_a_while_the_prepared_images(said):
    assert "needs 7.7 GB of disk space, and leaves 6.7 GB" in said("fbp", thickness=400)
    assert "leaves 13.4 GB" in said("auto", thickness=400, uncertainty=True)


def test_binning_is_suggested_only_for_hours(said):
    assert "--bin" not in said("fbp", thickness=400)
    text = said("auto", thickness=400, bin=2)
    whole, binned = spans(text)
    assert "--bin 4 and half the thickness" in text
    assert binned == pytest.approx([end / 8 for end in whole], rel=0.3)


@pytest.mark.parametrize("method", METHODS)
def test_the_time_follows_the_work_that_each_core_has(said, method):
    usual = spans(said(method))[0]
    assert 0 < usual[0] < usual[1]
    assert spans(said(method, slices=4096, cores=4))[0] == usual
    assert spans(said(method, cores=1))[0] == pytest.approx([2 * end for end in usual], rel=0.35)


def test_a_short_job_has_no_forecast(said):
    assert said("fbp", slices=4) == said("sirt", slices=4, iterations=5) == ""


def test_the_projector_is_timed():
    assert _forecast._seconds_a_sample() > 0
