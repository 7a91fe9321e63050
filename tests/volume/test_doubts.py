"""What a file says is followed, or else mentioned."""

import numpy as np
import pytest

from dti_core._warnings import collected_warnings
from tests.files.common import write_hdf5, write_nxtomo
from tests.volume.common import ANGLES, cone, run

CENTRE = "instrument/detector/x_rotation_axis_pixel_position"
PIXEL = {"instrument/detector/x_pixel_size": (2.0, {"units": "um"})}
WIDE = cone(2, 48).data[:, 1:, 18:30]  # which hides the axis


def said(code, source, **options):
    with collected_warnings() as warnings:
        run(source, source.with_name("a.mrc"), "fbp", overwrite=True, **options)
    return " ".join(str(warning) for warning in warnings if warning.code == code)


@pytest.mark.parametrize(
    ("stated", "options", "advice"),
    [
        (8.5, {}, "Try --center 8.5."),
        (2, {}, "Try --center 2 or --center 7.5."),
        (0, {}, ""),
        (5.5, {}, ""),
        (8.5, {"center": 8}, ""),
    ],
)
def test_a_stated_axis(tmp_path, stated, options, advice):
    source = write_nxtomo(tmp_path / "a.nx", ANGLES, WIDE, fields={CENTRE: stated})
    message = said("centre", source, **options)
    assert advice in message and ("the file puts it" in message) == bool(advice)


@pytest.mark.parametrize(("millimetres", "moved"), [(0.004, True), (0.00001, False)])
def test_a_stage_that_moved(tmp_path, millimetres, moved):
    places = np.r_[5, 1 + millimetres * (np.arange(len(ANGLES)) % 2)]  # far off for the flat
    fields = PIXEL | {"sample/x_translation": (places, {"units": "mm"})}
    flat = np.ones((1, *WIDE.shape[1:]))
    source = write_nxtomo(tmp_path / "a.nx", ANGLES, np.exp(-WIDE / 99), flat, fields=fields)
    assert ("x_translation" in said("translation", source)) == moved


def test_data_exchanges_shifts(tmp_path):
    items = {"data": WIDE, "theta": ANGLES, "data_shift_x": ANGLES / 9, "data_shift_y": 0 * ANGLES}
    source = write_hdf5(tmp_path / "a.h5", {f"exchange/{key}": item for key, item in items.items()})
    assert "/exchange/data_shift_x, the specimen moved" in said("translation", source)


def test_an_alignment_that_is_given_only_for_its_angles(tmp_path):
    rows = "".join(f"{k} 0.0 1.0 {k % 3} 0.0 1 1 1 0 {angle}\n" for k, angle in enumerate(ANGLES))
    heading = "# AreTomo Alignment\n# SEC ROT GMAG TX TY SMEAN SFIT SCALE BASE TILT\n"
    (tmp_path / "a.aln").write_text(heading + rows)
    np.save(tmp_path / "a.npy", WIDE)
    assert "--alignment" in said("alignment", tmp_path / "a.npy", angles=tmp_path / "a.aln")
