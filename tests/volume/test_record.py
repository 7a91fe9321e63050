"""Records of every version open, and give their volumes again."""

import json
import shutil
from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile

import dti_core as dti
from tests.volume.common import TILTS, balls, cone, run
from tests.volume.samples.make_v2 import write_series

SAMPLES = Path(__file__).parent / "samples"
RELEASE = Path(__file__).parents[1] / "release" / "75842f3"

pytestmark = pytest.mark.filterwarnings("ignore::dti_core.DataWarning")


def repeat(series, path, record):
    return dti.reconstruct_volume(series, path, record=record, workers=1, progress=False)


def distance(path, other):
    read = mrcfile.read if path.suffix == ".mrc" else tifffile.imread
    found, expected = read(path), read(other)
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize(
    ("series", "name"), [("series.npz", "volume"), ("fei.mrc", "fei"), ("wide.npz", "wide")]
)
def test_version_1_reproduces_and_becomes_version_3(tmp_path, series, name):
    old = json.loads((SAMPLES / f"{name}-v1.mrc.json").read_text())
    new = repeat(SAMPLES / series, tmp_path / "a.mrc", SAMPLES / f"{name}-v1.mrc.json")
    assert distance(tmp_path / "a.mrc", SAMPLES / f"{name}-v1.mrc") < 0.005
    assert new["version"] == 3 and new["input"] == old["input"] | {"reading": 1}
    assert all(new[key] == old[key] for key in old.keys() - {"version", "library", "input"})

    repeat(SAMPLES / series, tmp_path / "b.mrc", tmp_path / "a.mrc.json")
    assert (tmp_path / "a.mrc").read_bytes() == (tmp_path / "b.mrc").read_bytes()


def test_version_2_reproduces_and_becomes_version_3(tmp_path):
    stored = RELEASE / "aligned.mrc.json"
    old, new = (
        json.loads(stored.read_text()),
        repeat(RELEASE / "series.npz", tmp_path / "a.mrc", stored),
    )
    assert distance(tmp_path / "a.mrc", RELEASE / "aligned.mrc") < 0.03
    assert (old["version"], new["version"], new["resolution"]) == (2, 3, None)
    assert all(new[key] == old[key] for key in old.keys() - {"version", "library", "check"})

    repeat(RELEASE / "series.npz", tmp_path / "b.mrc", tmp_path / "a.mrc.json")
    assert (tmp_path / "a.mrc").read_bytes() == (tmp_path / "b.mrc").read_bytes()


def test_version_2_reads_its_series_as_it_did_then(tmp_path):
    for series, name in write_series(tmp_path).items():
        record = SAMPLES / f"{name}.json"
        assert repeat(tmp_path / series, tmp_path / name, record)["input"]["reading"] == 2
        assert distance(tmp_path / name, SAMPLES / name) < 0.005
        today = tmp_path / f"today-{name}"
        dti.reconstruct_volume(tmp_path / series, today, like=record, workers=1, progress=False)
        assert distance(today, SAMPLES / name) > 0.1


@pytest.mark.parametrize("series", ["fei.mrc", "wide.npz"])
def test_those_requests_would_give_other_volumes_today(tmp_path, series):
    old = SAMPLES / f"{Path(series).stem}-v1.mrc"
    run(
        SAMPLES / series,
        tmp_path / "a.mrc",
        **json.loads(Path(f"{old}.json").read_text())["request"],
    )
    assert distance(tmp_path / "a.mrc", old) > 0.2


def test_an_unfinished_run_of_version_1_resumes_as_it_was_begun(tmp_path):
    old = json.loads((SAMPLES / "wide-v1.mrc.json").read_text()) | {"library": dti.__version__}
    folder = tmp_path / "a.mrc.partial"
    folder.mkdir()
    shutil.copy(SAMPLES / "wide-v1.mrc", folder / "volume")
    (folder / "job.json").write_text(json.dumps(old))
    (folder / "journal").touch()
    assert run(SAMPLES / "wide.npz", tmp_path / "a.mrc", "tv")["version"] == 3
    assert distance(tmp_path / "a.mrc", SAMPLES / "wide-v1.mrc") < 0.005


def test_an_unfinished_run_of_another_release_is_refused(tmp_path):
    folder = tmp_path / "a.mrc.partial"
    folder.mkdir()
    shutil.copy(SAMPLES / "wide-v1.mrc", folder / "volume")
    shutil.copy(SAMPLES / "wide-v1.mrc.json", folder / "job.json")
    with pytest.raises(ValueError, match="differs in library"):
        run(SAMPLES / "wide.npz", tmp_path / "a.mrc", "tv")


def test_a_cleaned_series_reproduces_byte_for_byte(tmp_path):
    data = balls(rows=12, across=np.random.default_rng(0).uniform(-2, 2, len(TILTS)))
    data[5, 6, 20] = 3000
    series = dti.TiltSeries(-data, TILTS)
    options = {"align": True, "invert": True, "exclude_tilts": (9,), "nonnegative": False}
    record = run(series, tmp_path / "a.mrc", iterations=5, margin=2, **options)
    assert repeat(series, tmp_path / "b.mrc", tmp_path / "a.mrc.json") == record
    for end in ".mrc", ".mrc.json", ".mrc.png":
        assert (tmp_path / f"a{end}").read_bytes() == (tmp_path / f"b{end}").read_bytes()


def test_an_unknown_pixel_size_stays_unknown(tmp_path):
    run(dti.TiltSeries(cone().data, cone().angles), tmp_path / "a.mrc")
    assert repeat(cone(), tmp_path / "b.mrc", tmp_path / "a.mrc.json")["voxel_size"] is None
    assert (tmp_path / "a.mrc").read_bytes() == (tmp_path / "b.mrc").read_bytes()


def test_a_record_is_refused_with_other_data_options_or_contents(tmp_path):
    record, path = run(cone(), tmp_path / "a.mrc"), tmp_path / "edited.json"
    for series, edit, options, cause in [
        (cone(7), {}, {}, "differ from those recorded"),
        (cone(), {}, {"bin": 2}, "give none"),
        (cone(), {"version": 4}, {}, "version 4"),
        (cone(), {"format": "other"}, {}, "not the record"),
        (cone(), {"preparation": {}}, {}, "lacks"),
    ]:
        path.write_text(json.dumps(record | edit))
        with pytest.raises(ValueError, match=cause):
            dti.reconstruct_volume(series, tmp_path / "b.mrc", record=path, **options)
