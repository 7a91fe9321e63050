"""The second volume, of each voxel's uncertainty."""

import os

import mrcfile
import numpy as np
import pytest
import tifffile

import dti_core as dti
from tests.volume.common import ANGLES, cone, names, run

ASKED = {"method": "learned", "uncertainty": True, "center": 11.5, "coupling": 0}
FILES = ["a.mrc", "a.mrc.json", "a.mrc.png", "a.uncertainty.mrc"]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    return folder, run(cone(4), folder / "a.mrc", **ASKED)


def same(folder, other):
    return all((folder / name).read_bytes() == (other / name).read_bytes() for name in FILES[::3])


def test_it_is_that_of_each_slice_and_the_record_names_the_weights(whole):
    folder, record = whole
    assert names(folder) == FILES
    assert record["settings"]["network"].startswith("wedge-1@")
    result = dti.reconstruct(cone(4).data[:, 3], ANGLES, **record["settings"])
    with mrcfile.open(folder / "a.uncertainty.mrc") as file:
        assert file.data[3] == pytest.approx(result.uncertainty, abs=1e-3)
        assert file.header.dmax == file.data.max() and file.voxel_size.x == 25


def test_a_record_reproduces_both_as_tiffs(whole, tmp_path):
    folder, _ = whole
    record = folder / "a.mrc.json"
    dti.reconstruct_volume(cone(4), tmp_path / "b.tif", record=record, workers=1, progress=False)
    found = tifffile.imread(tmp_path / "b.uncertainty.tif")[:, ::-1]  # MRC's rows run upwards
    assert np.array_equal(found, mrcfile.read(folder / "a.uncertainty.mrc"))


@pytest.mark.parametrize("loses_the_file", [False, True])
@pytest.mark.slow
def test_a_resumed_run_gives_the_same_bytes(whole, tmp_path, writes, loses_the_file):
    writes.fail_at = 3
    with pytest.raises(KeyboardInterrupt):
        run(cone(4), tmp_path / "a.mrc", **ASKED)
    assert names(tmp_path) == ["a.mrc.partial"]
    if loses_the_file:
        (tmp_path / "a.mrc.partial" / "uncertainty").unlink()
    run(cone(4), tmp_path / "a.mrc", **ASKED)
    assert names(tmp_path) == FILES and same(tmp_path, whole[0])


def test_a_run_killed_between_its_two_files_resumes(whole, tmp_path, monkeypatch):
    replace = os.replace

    def stop_at_the_volume(source, target):
        if target == tmp_path / "a.mrc":
            raise KeyboardInterrupt
        replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", stop_at_the_volume)
        run(cone(4), tmp_path / "a.mrc", **ASKED)
    run(cone(4), tmp_path / "a.mrc", **ASKED)
    assert names(tmp_path) == FILES and same(tmp_path, whole[0])


def test_it_replaces_no_file_unasked_and_outlives_no_volume(tmp_path):
    (tmp_path / "a.uncertainty.mrc").write_text("mine")
    with pytest.raises(FileExistsError, match="a.uncertainty.mrc exists"):
        run(cone(2), tmp_path / "a.mrc", **ASKED)
    run(cone(2), tmp_path / "a.mrc", "sirt")
    run(cone(2), tmp_path / "a.mrc", "sirt", overwrite=True)
    assert (tmp_path / "a.uncertainty.mrc").read_text() == "mine"

    run(cone(2), tmp_path / "a.mrc", **ASKED, overwrite=True)
    run(cone(2), tmp_path / "a.mrc", "sirt", overwrite=True)
    assert names(tmp_path) == FILES[:3]


def test_a_method_without_one_refuses_at_once(tmp_path):
    with pytest.raises(ValueError, match="gives no uncertainty: use learned or auto"):
        run(cone(), tmp_path / "a.mrc", "tv", uncertainty=True)
    assert names(tmp_path) == []
