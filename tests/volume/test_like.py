import json
from dataclasses import replace

import mrcfile
import numpy as np
import pytest

import dti_core as dti
from dti_core._warnings import collected_warnings
from dti_core.cli import main
from tests.volume.common import ANGLES, cone, run

pytestmark = pytest.mark.filterwarnings("error::dti_core.DataWarning")


def like(series, folder, name="whole.mrc", **options):
    options |= {"like": folder / "trial.mrc.json", "workers": 1, "progress": False}
    return dti.reconstruct_volume(series, folder / name, **options)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("fbp", {"filter": "hann"}),
        ("tv", {"iterations": 20}),
        ("joint", {"strength": 0.3, "iterations": 2}),
    ],
)
def test_a_trial_is_carried_to_the_whole_volume(tmp_path, method, options):
    options = options | {"exclude_tilts": [3], "center": 11.25}
    trial = run(cone(4), tmp_path / "trial.mrc", method, slices=(3, 4), **options)
    whole = like(cone(4), tmp_path)
    assert whole["settings"].items() >= trial["settings"].items() and whole["shape"][0] == 4
    assert whole["preparation"] == trial["preparation"] | {"slices": [0, 4]}
    found, tried = (mrcfile.read(tmp_path / name) for name in ("whole.mrc", "trial.mrc"))
    np.testing.assert_allclose(found[3], tried[0], atol=1e-4)


def test_the_command_carries_the_angles_and_the_pixel_size_of_the_same_images(tmp_path):
    np.save(series := tmp_path / "a.npy", cone().data)
    run(series, tmp_path / "trial.mrc", "fbp", angles=ANGLES, pixel_size=7, slices=(2, 3))
    words = f"reconstruct {series} -o {tmp_path}/b.mrc --like {tmp_path}/trial.mrc.json -q"
    assert main([*words.split(), "--slices", "1:3", "--workers", "1"]) == 0
    record = json.loads((tmp_path / "b.mrc.json").read_text())
    assert (record["voxel_size"], record["shape"][0]) == (7, 2)


def test_the_next_series_gets_the_weights_but_not_what_was_the_trials_own(tmp_path):
    trial = run(
        cone(3), tmp_path / "trial.mrc", "tv", exclude_tilts=[3], center=11.25, iterations=5
    )
    following = dti.TiltSeries(1.5 * cone(3, 28).data[1:], ANGLES[1:])
    with pytest.warns(dti.DataWarning, match="--exclude-tilts and --center cannot be carried"):
        record = like(following, tmp_path)
    assert record["shape"] == [3, 28, 28] and record["preparation"]["excluded"] == []
    assert record["settings"]["center"] == pytest.approx(13.5, abs=0.2)
    assert all(record["settings"][key] == trial["settings"][key] for key in ("weight", "scale"))


def test_weights_for_another_signal_are_doubted(tmp_path):
    run(cone(3), tmp_path / "trial.mrc", "tv", iterations=5)
    with pytest.warns(dti.DataWarning, match="signal is 0.01 times"):
        like(replace(cone(3), data=cone(3).data / 100), tmp_path)


def test_options_that_are_given_replace_the_records(tmp_path):
    series = cone(4)
    trial = run(series, tmp_path / "trial.mrc", "tv", iterations=5, size=(18, 24))
    longer = like(series, tmp_path, "a.mrc", iterations=7)
    assert longer["settings"] == trial["settings"] | {"iterations": 7}
    assert like(series, tmp_path, "b.mrc", weight=0.5)["settings"]["weight"] == 0.5
    assert like(series, tmp_path, "c.mrc", method="fbp")["shape"] == [4, 18, 24]
    binned = like(series, tmp_path, "d.mrc", bin=2)
    assert binned["shape"] == [2, 9, 12]
    assert binned["settings"]["scale"] != trial["settings"]["scale"]
    with pytest.raises(ValueError, match="not both"):
        like(series, tmp_path, record=tmp_path / "trial.mrc.json")


def test_it_resumes_and_its_own_record_stands_alone(tmp_path, writes):
    run(cone(), tmp_path / "trial.mrc", "tv", iterations=5, slices=(3, 4))
    writes.fail_at = 4
    with pytest.raises(KeyboardInterrupt):
        like(cone(), tmp_path)
    like(cone(), tmp_path)
    assert len(writes.slices) == 1 + 6 + 1
    (tmp_path / "trial.mrc.json").unlink()
    record = tmp_path / "whole.mrc.json"
    dti.reconstruct_volume(cone(), tmp_path / "b.mrc", record=record, workers=1, progress=False)
    assert (tmp_path / "b.mrc").read_bytes() == (tmp_path / "whole.mrc").read_bytes()


def test_the_same_images_are_not_aligned_twice(tmp_path):
    (tmp_path / "a.xf").write_text("1 0 0 1 0.5 0\n" * len(ANGLES))
    with collected_warnings():
        options = {"alignment": tmp_path / "a.xf", "slices": (3, 4)}
        trial = run(cone(), tmp_path / "trial.mrc", "fbp", **options)
        (tmp_path / "a.xf").unlink()
        assert like(cone(), tmp_path)["preparation"] == trial["preparation"] | {"slices": [0, 6]}
    with pytest.raises(FileNotFoundError):
        like(cone(), tmp_path, "binned.mrc", bin=2)
