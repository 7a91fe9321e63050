import json
import re
import sys
from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile
from scipy import ndimage, signal
from skimage.filters import threshold_otsu
from skimage.transform import iradon

import dti_core as dti
from dti_core.cli import main
from tests.volume.common import TILTS, balls


def command(*words):
    return main(["reconstruct", *map(str, words)])


@pytest.fixture
def needle(tmp_path, monkeypatch):
    """The shipped needle as needle.tif with its angles, in the working folder."""
    monkeypatch.chdir(tmp_path)
    series = dti.datasets.needle()
    tifffile.imwrite("needle.tif", series.data)
    np.savetxt("needle.tlt", series.angles)
    return series


def test_the_command_is_the_function(needle, capsys):
    flags = "--method tv --iterations 20 --weight 2 --upper 2000 --size 32 --bin 2 --rows 8:"
    flags += " --columns :-3 --slices 2:4 --background -5 --equalise --center 64 --pixel-size 3"
    assert command("needle.tif", "-o", "a.mrc", *flags.split(), "--rotation=-1", "--no-log") == 0
    report = capsys.readouterr().err
    assert "77 tilts from -76 to 76 degrees (needle.tlt)" in report
    assert "horizontal, at row 64.00 (given)" in report and "2/2" in report
    dti.reconstruct_volume(
        dti.TiltSeries(needle.data, needle.angles, 3),
        "b.mrc",
        "tv",
        **{"iterations": 20, "weight": 2, "upper": 2000, "size": 32, "bin": 2, "rows": (8, None)},
        **{"columns": (0, 24), "slices": (2, 4), "background": -5, "equalise": True, "center": 64},
        rotation=-1,
    )
    capsys.readouterr()
    assert command("needle.tif", "-o", "c.mrc", "--record", "a.mrc.json", "-q") == 0
    assert capsys.readouterr() == ("", "")
    assert Path("a.mrc").read_bytes() == Path("b.mrc").read_bytes() == Path("c.mrc").read_bytes()


def test_each_flag_for_other_specimens_is_a_keyword(needle):
    flags = "--method fbp --tilt-axis horizontal --slices 2:4 --signed --thickness 40 --margin 3"
    flags += (
        " --invert --exclude-tilts 3,17 --no-clean --source-distance 900 --detector-distance 100"
    )
    assert command("needle.tif", "-o", "a.mrc", *flags.split(), "--pixel-size", 2, "-q") == 0
    record = dti.reconstruct_volume(
        dti.TiltSeries(needle.data, needle.angles, 2),
        "b.mrc",
        "fbp",
        **{"tilt_axis": "horizontal", "slices": (2, 4), "nonnegative": False, "thickness": 40},
        **{"margin": 3, "invert": True, "exclude_tilts": (3, 17), "clean": False},
        **{"source_distance": 900, "detector_distance": 100},
    )
    assert json.loads(Path("a.mrc.json").read_text())["request"] == record["request"]
    assert Path("a.mrc").read_bytes() == Path("b.mrc").read_bytes()
    assert record["shape"] == [2, 40, 128] and record["voxel_size"] == pytest.approx(1.8)
    assert record["preparation"]["excluded"] == [3, 17] and mrcfile.read("a.mrc").sum() < 0


def test_each_flag_for_the_solver_reaches_the_record(needle):
    flags = "--method tv --tilt-axis horizontal --bin 4 --slices 2:4 --iterations 5 -q"
    flags += " --coupling 0.25 --no-early-stop --hardening 0.0001"
    assert command("needle.tif", "-o", "a.mrc", *flags.split()) == 0
    record = json.loads(Path("a.mrc.json").read_text())
    assert record["settings"]["coupling"] == 0.25 and not record["settings"]["early_stop"]
    assert record["preparation"]["hardening"] == [[0, 0.0001]]


def test_the_strength_is_the_share_of_the_sinogram_prior(needle, capsys):
    flags = "--tilt-axis horizontal --bin 4 --slices 2:3 --iterations 1 -q"
    records = []
    for share in 1, 0.25:
        assert command("needle.tif", "-o", f"{share}.mrc", "--strength", share, *flags.split()) == 0
        records.append(json.loads(Path(f"{share}.mrc.json").read_text()))
    whole, quarter = (record["settings"]["parameters"]["beta2"] for record in records)
    assert whole == pytest.approx(4 * quarter) and whole > 0 and not capsys.readouterr().err


@pytest.mark.parametrize("words", ["--exclude-tilts 3:5", "--margin wide", "--rows 3"])
def test_a_malformed_value_is_quoted(capsys, words):
    with pytest.raises(SystemExit, match="2"):
        command("a.tif", "-o", "a.mrc", *words.split())
    assert repr(words.split()[1]) in capsys.readouterr().err


def test_flats_darks_and_a_warning(needle, capsys):
    np.save("counts.npy", 10 + 500 * np.exp(-needle.data[:, :, :8] / 3e4))
    np.save("flat.npy", np.full((3, 128, 8), 510))
    np.save("dark.npy", np.full((128, 8), 10))
    words = [
        "counts.npy",
        "--angles",
        "needle.tlt",
        "--method",
        "fbp",
        "--tilt-axis",
        "horizontal",
        "-q",
    ]
    assert command(*words, "-o", "a.tif", "--flat", "flat.npy", "--dark", "dark.npy") == 0
    assert capsys.readouterr().err == ""
    assert tifffile.imread("a.tif")[0].sum() == pytest.approx(needle.data[0, :, 0].sum() / 3e4, 0.1)
    assert command(*words, "-o", "b.tif") == 0
    assert re.fullmatch(r"dti: warning: .* \[transmission\]\n", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("missing.mrc -o a.mrc", "missing.mrc"),
        ("needle.tif -o a.mrc --angles short.txt", r"77 images but 2 angles \(short.txt\)"),
        ("needle.tif -o needle.tif", "exists"),
        ("needle.tif -o a.mrc --workers 0", "workers"),
        ("needle.tif -o a.mrc --weight -1", "weight"),
        ("missing.mrc -o a.mrc --method fbp --weight 1", "'fbp' has no option 'weight'"),
        ("needle.tif -o a.mrc --record short.txt", "not the record"),
        ("needle.tif -o a.mrc --scheduler tcp://127.0.0.1:8786", r"dti-core\[cluster\]"),
    ],
)
def test_an_error_is_one_line_and_leaves_nothing(needle, capsys, monkeypatch, words, cause):
    monkeypatch.setitem(sys.modules, "distributed", None)
    Path("short.txt").write_text("0\n5\n")
    assert command(*words.split(), "-q") == 1
    assert re.fullmatch(f"dti: error: .*{cause}.*\n", capsys.readouterr().err)
    assert not list(Path().glob("a.*"))


def test_align_writes_a_stack_and_an_alignment_that_give_the_same_volume(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shifts = np.random.default_rng(0).uniform(-2, 2, len(TILTS))
    np.save("raw.npy", balls(across=shifts))
    np.savetxt("raw.tlt", TILTS)
    assert main(["align", "raw.npy", "-o", "a.ali", "--pretilt", "5", "-q"]) == 0
    np.testing.assert_allclose(np.loadtxt("a.tlt"), TILTS - 5)
    usual = ["--method", "fbp", "--slices", "20:21", "--workers", "1", "-q"]
    assert command("a.ali", "-o", "b.mrc", *usual) == 0
    assert command("raw.npy", "-o", "c.mrc", "--alignment", "a.xf", "--pretilt", 5, *usual) == 0
    assert command("raw.npy", "-o", "d.mrc", "--pretilt", 5, *usual) == 0
    stack, applied, raw = (mrcfile.read(f"{name}.mrc") for name in "bcd")
    assert np.linalg.norm(stack - applied) < 0.1 * np.linalg.norm(stack - raw)


@pytest.mark.parametrize("words", ["-o needle.ali", "-o b.mrc --alignment b.xf"])
def test_align_replaces_none_of_its_inputs(needle, capsys, words):
    assert main(["align", "needle.tif", *words.split(), "--overwrite"]) == 1
    assert "would replace its own input" in capsys.readouterr().err


def test_the_reference_page_lists_every_option(capsys):
    with pytest.raises(SystemExit):
        command("--help")
    options = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    page = (Path(__file__).parents[1] / "book/reference/command-line.md").read_text("utf-8")
    assert options - {"--help"} <= set(re.findall(r"--[a-z-]+", page))


@pytest.mark.slow
def test_the_raw_needle_matches_the_aligned_one(data_folder, tmp_path):
    raw = data_folder / "needle/HAADF.mrc"
    assert command(raw, "-o", tmp_path / "a.mrc", "--align", "--slices", "160:161") == 0
    needle = dti.datasets.needle()
    aligned = dti.reconstruct(needle.sinogram(13), needle.angles, center=needle.center).image
    a, b = (1.0 * (u > threshold_otsu(u)) for u in (mrcfile.read(tmp_path / "a.mrc")[0], aligned))
    assert 2 * signal.correlate(a, b).max() / (a.sum() + b.sum()) >= 0.95


@pytest.mark.slow
def test_the_tooth_is_sharp(data_folder, tmp_path):
    path = data_folder / "tooth/tooth.h5"
    assert command(path, "-o", tmp_path / "a.mrc", "--method", "fbp") == 0
    record = json.loads((tmp_path / "a.mrc.json").read_text())
    assert record["settings"]["center"] == pytest.approx(296, abs=1)
    assert record["check"]["tilts"] and not record["check"]["warnings"]
    # Against scikit-image with the axis at 296. It turns about pixel 320, and we about 319.5.
    tooth = dti.read_tilt_series(path)
    sinogram = -np.log((tooth.data[:, 0] - tooth.dark[0]) / (tooth.flat[0] - tooth.dark[0]))
    ours = ndimage.shift(mrcfile.read(tmp_path / "a.mrc")[0], 0.5)[140:500, 140:500]
    errors = []
    for axis in 294, 296, 298:
        theirs = iradon(np.roll(sinogram, 320 - axis, axis=1).T, tooth.angles)[140:500, 140:500]
        errors.append(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))
    assert errors[1] < min(0.1, errors[0] / 2, errors[2] / 2)
