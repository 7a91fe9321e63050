"""Alignments in and out, against IMOD's formula and two independent readers."""

import json

import alnfile
import etomofiles
import mrcfile
import numpy as np
import pytest
from scipy import ndimage

from dti_core import DataWarning, TiltSeries, read_tilt_series, reconstruct_volume
from dti_core.prepare import align_series, sinograms
from tests.alignment.specimens import blobs, jitter
from tests.volume.common import run

pytestmark = pytest.mark.filterwarnings("error")

ANGLES = np.arange(-60.0, 61, 8)
SCREW = [(-6, -4, -7, 2, 1), (6, -3, -2, 2, 2), (2, 6, 2, 2, 3), (-3, -1, 7, 2, 4)]
SHAPE, SHIFTS = (44, 48), jitter(3, ANGLES)
AS_IT_IS = {"clean": False, "background": 0}


def raw(axis=0.0, top_down=False):
    """`axis` is IMOD's: anticlockwise from the vertical, with row 0 at the bottom."""
    images = blobs(SCREW, ANGLES, SHAPE, SHIFTS, -axis)
    return TiltSeries(images[:, ::-1] if top_down else images, ANGLES, 1.5, top_down=top_down)


def aln(path, axis, dark=(), first=0, offset=0.0, local=False):
    lines = ["# AreTomo Alignment / Priims bprmMn", f"# RawSize = 48 44 {len(ANGLES)}"]
    lines += [f"# NumPatches = {int(local)}"]
    lines += [f"# DarkFrame = {k:5d}{k + first:5d} {ANGLES[k]:8.2f}" for k in dark]
    lines += [f"# AlphaOffset = {offset:8.2f}", "# BetaOffset = 0.00"]
    lines += ["# SEC ROT GMAG TX TY SMEAN SFIT SCALE BASE TILT"]
    lit = [k for k in range(len(ANGLES)) if k not in dark]
    for k in lit:
        (y, x), tilt = SHIFTS[k], ANGLES[k] + offset
        lines += [f"{k + first} {axis:.4f} 1.00000 {x:.3f} {y:.3f} 1.00 1.00 1.00 0.00 {tilt:.2f}"]
    if local:
        lines += ["# Local Alignment", *(f"{i} 0 1.0 2.0 0.1 0.2 1.0" for i in range(len(lit)))]
    path.write_text("\n".join(lines) + "\n")
    return path


def xf(path, axis):
    """The same alignment, as `alnfile` converts it."""
    matrices = alnfile.df_to_xf(alnfile.read(aln(path.with_suffix(".aln"), axis)))
    np.savetxt(path, np.hstack([matrices[:, :, :2].reshape(-1, 4), matrices[:, :, 2]]), "%12.7f")
    return path


def newstack(images, transforms, shape):
    """X' = A (X - Xci) + D + Xco, as the manual of IMOD's newstack has it."""
    y, x = np.indices(shape).reshape(2, -1) - (np.array(shape)[:, None] - 1) / 2
    for image, row in zip(images, transforms, strict=True):
        source = np.linalg.solve(row[:4].reshape(2, 2), [x - row[4], y - row[5]])[::-1]
        source += (np.array(image.shape)[:, None] - 1) / 2
        yield ndimage.map_coordinates(image, source, mode="nearest").reshape(shape)


def images_of(prepared):
    return np.nan_to_num(prepared.data.swapaxes(0, 1))


@pytest.mark.parametrize("top_down", [False, True])
@pytest.mark.parametrize("axis", [5, 85, -100, 175])
@pytest.mark.parametrize("write", [aln, xf])
def test_a_file_gives_the_upright_views(tmp_path, write, axis, top_down):
    path = write(tmp_path / f"a.{write.__name__}", axis)
    images = images_of(sinograms(raw(axis, top_down), alignment=path, **AS_IT_IS))
    np.testing.assert_allclose(images, blobs(SCREW, ANGLES, images.shape[1:]), atol=0.02)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("write", [aln, xf])
def test_a_file_may_be_saved_on_windows(tmp_path, write, encoding):
    path = write(tmp_path / f"a.{write.__name__}", 0)
    text = path.read_text().replace(" ", "\t").replace(".", ",").replace("\n", "\r\n\r\n")
    path.write_bytes(text.encode(encoding))
    np.testing.assert_allclose(
        sinograms(raw(), alignment=path, **AS_IT_IS).shifts, SHIFTS, atol=1e-3
    )


def test_a_crop_and_bins_keep_the_axis(tmp_path):
    options = {"rows": (8, 44), "columns": (0, 42), "bin": 2}
    prepared = sinograms(raw(), alignment=aln(tmp_path / "a.aln", 0), **options, **AS_IT_IS)
    whole = blobs(SCREW, ANGLES, SHAPE)[:, 8:, :42].reshape(-1, 18, 2, 21, 2).mean(axis=(2, 4))
    np.testing.assert_allclose(images_of(prepared), whole, atol=0.05 * whole.max())
    assert prepared.center == 11.5


@pytest.mark.parametrize("first", [0, 1])
def test_dark_frames_an_offset_and_local_shifts(tmp_path, first):
    path = aln(tmp_path / "a.aln", 0, dark=[0, 9], first=first, offset=7.5, local=True)
    order = np.argsort(abs(ANGLES), kind="stable")
    with pytest.warns(DataWarning, match="local shifts.*not applied"):
        prepared = sinograms(TiltSeries(raw().data[order], ANGLES[order]), alignment=path)
    lit = ~np.isnan(prepared.data).all(axis=(0, 2))
    assert sorted(order[~lit]) == [0, 9]
    np.testing.assert_allclose(prepared.angles, ANGLES[order] + 7.5)
    np.testing.assert_allclose(prepared.shifts[lit], SHIFTS[order][lit], atol=1e-3)


@pytest.mark.parametrize(("axis", "top_down"), [(8, True), (-95, False), (100, True), (172, False)])
def test_the_written_stack_is_what_imod_makes_of_the_xf(tmp_path, axis, top_down):
    series = raw(axis, top_down)
    stated = axis if top_down else -axis
    series = TiltSeries(series.data, ANGLES, 1.5, axis_angle=stated, top_down=top_down)
    align_series(series, tmp_path / "a.mrc", progress=False, pretilt=4, **AS_IT_IS)
    assert mrcfile.validate(tmp_path / "a.mrc")
    stack, transforms = mrcfile.read(tmp_path / "a.mrc"), etomofiles.read_xf(tmp_path / "a.xf")
    np.testing.assert_allclose(etomofiles.read_tlt(tmp_path / "a.tlt"), ANGLES - 4)
    np.testing.assert_allclose(
        list(newstack(raw(axis).data, transforms, stack.shape[1:])), stack, atol=0.02
    )
    # The turn is the one that the images were made with, so the screw keeps its hand.
    turn = etomofiles.read_xf(xf(tmp_path / "true.xf", axis))[:, :4]
    np.testing.assert_allclose(transforms[:, :4], turn, atol=0.01)

    again = images_of(sinograms(series, alignment=tmp_path / "a.xf", **AS_IT_IS))
    np.testing.assert_allclose(again, stack, atol=0.02)
    assert read_tilt_series(tmp_path / "a.mrc").pixel_size == pytest.approx(1.5)
    with pytest.raises(FileExistsError, match="--overwrite"):
        align_series(series, tmp_path / "a.mrc")


@pytest.mark.filterwarnings("ignore::dti_core.DataWarning")
def test_a_map_takes_the_alignment_of_a_record_and_repeats_without_it(tmp_path):
    bright = raw(100, top_down=True)
    faint = TiltSeries(bright.data / 50, ANGLES, top_down=True)
    options = {"tilt_axis": "auto", "rows": (2, 42), "bin": 2, **AS_IT_IS}
    run(bright, tmp_path / "a.mrc", "fbp", align=True, **options)
    run(faint, tmp_path / "b.mrc", "fbp", alignment=tmp_path / "a.mrc.json", **options)
    a, b = (mrcfile.read(tmp_path / name) for name in ("a.mrc", "b.mrc"))
    np.testing.assert_allclose(50 * b, a, atol=1e-3 * a.max())

    (tmp_path / "a.mrc.json").unlink()
    reconstruct_volume(faint, tmp_path / "c.mrc", record=tmp_path / "b.mrc.json", workers=1)
    np.testing.assert_array_equal(mrcfile.read(tmp_path / "c.mrc"), b)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.xf", "1 0 0 1 0 0\n" * 15, "for 15 images"),
        ("a.xf", "", "for 0 images"),
        ("a.xf", "1 0 0 1 0 0\n1 0 0 1 nan 0\n", "line 2 is not 6 numbers"),
        ("a.xf", "1 0 0 1 0 0\n" * 15 + "0 0 0 0 0 0\n", "image 15"),
        ("a.xf", "1 0 0 1 900 0\n" * 16, "out of its frame"),
        ("a.aln", "# RawSize = 96 88 16\n", "96 x 88"),
        ("a.aln", "".join(f"{k} 0 1 0 0 1 1 1 0 {k}\n" for k in range(16)), "tilt angles"),
        ("a.json", json.dumps({"preparation": []}), "not the record"),
        ("a.txt", "", "not an .xf"),
    ],
    ids=range(9),
)
def test_a_bad_file_is_refused(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=cause):
        sinograms(raw(), alignment=tmp_path / name)


@pytest.mark.parametrize("options", [{"align": True}, {"center": 3}, {"tilt_axis": "horizontal"}])
def test_options_that_contradict_the_file_are_refused(tmp_path, options):
    with pytest.raises(ValueError, match="axis"):
        sinograms(raw(), alignment=aln(tmp_path / "a.aln", 0), **options)
