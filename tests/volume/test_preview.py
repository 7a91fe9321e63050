from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import dti_core as dti
from dti_core.volume import _charts, _preview, _resolution
from dti_core.volume._record import Record
from tests.volume.common import TILTS, balls, run


@pytest.mark.filterwarnings("ignore::dti_core.DataWarning")
def test_the_preview_charts_the_shifts_the_rejected_samples_and_the_misfit(tmp_path, monkeypatch):
    curves, bars = {}, []
    curve, bar = _charts.Chart.curve, _charts.Chart.bar

    def noted_curve(chart, angles, values, shade, label):
        curves[label] = values
        curve(chart, angles, values, shade, label)

    def noted_bar(chart, angle, low, high, shade):
        bars.append((angle, low, high))
        bar(chart, angle, low, high, shade)

    monkeypatch.setattr(_charts.Chart, "curve", noted_curve)
    monkeypatch.setattr(_charts.Chart, "bar", noted_bar)
    along = np.linspace(-2, 2, len(TILTS))
    data = balls(along=along)
    data[7, 20, 30] = 2000
    options = {"align": True, "exclude_tilts": [3], "thickness": 30}
    record = run(dti.TiltSeries(data, TILTS), tmp_path / "a.mrc", "fbp", **options)

    assert np.delete(curves["along it"] - along, 3).std() < 0.2
    np.testing.assert_allclose(curves["misfit"], 100 * np.array(record["check"]["misfit"]))
    whole_tilt, hot_pixel = bars
    assert whole_tilt == (TILTS[3], -0.5, 47.5)
    assert hot_pixel[0] == TILTS[7] and hot_pixel[1:] == pytest.approx((30, 30), abs=3)
    with Image.open(tmp_path / "a.mrc.png") as picture:
        assert picture.getextrema() == (0, 255)


@pytest.mark.parametrize(
    ("limits", "ticks"), [((-77, 77), [-50, 0, 50]), ((0, 11), [0, 2, 4, 6, 8, 10])]
)
def test_ticks_are_round(limits, ticks):
    assert _charts._ticks(*limits) == ticks


def test_the_preview_quotes_the_resolution_beside_its_curve(tmp_path, monkeypatch):
    run(dti.TiltSeries(views := balls(rows=8), TILTS, 2.0), tmp_path / "a.mrc", "fbp")
    record = Record.read(tmp_path / "a.mrc.json")
    entry = _resolution.measure(lambda i: views[:, i], TILTS, record)
    written = []
    monkeypatch.setattr(_preview, "write", lambda draw, x, y, text: written.append(text))

    preview = _preview.Preview(replace(record, resolution=entry), np.zeros((len(TILTS), 48), bool))
    preview.add(record.reference_slice, np.eye(48))
    preview.save(tmp_path / "b.png")
    assert f"{2 * entry['voxels']['0.5']:.3g} nm at 0.5" in written
    assert "FBP" in " ".join(written)
    with Image.open(tmp_path / "a.mrc.png") as plain, Image.open(tmp_path / "b.png") as longer:
        assert longer.height > plain.height
