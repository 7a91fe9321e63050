"""The notebook for the reader's own file, run as a reader would run it."""

import mrcfile
import numpy as np
import pytest

from book._tools import cache
from tests.volume.common import TILTS, balls

pytestmark = pytest.mark.slow

FIRST, *REST = cache.code_cells(cache.read(cache.ROOT / "book" / "your-own-series.ipynb"))


def run(**settings):
    """Run every cell in a new namespace, with the first cell's values changed."""
    names = {}
    exec(FIRST.source, names)
    names |= settings
    for cell in REST:
        exec(cell.source, names)
    return names


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.iterdir()}


@pytest.mark.usefixtures("displayed")
def test_a_file_gives_a_volume_that_stays_and_is_never_replaced(tmp_path, monkeypatch, capsys):
    monkeypatch.delenv("DTI_STATIC_SLIDERS", raising=False)
    monkeypatch.chdir(tmp_path)
    file, folder = tmp_path / "my series.mrc", tmp_path / "my results"
    mrcfile.write(file, balls(rows=8).astype(np.float32))
    settings = {"SERIES": str(file), "FOLDER": folder.name, "METHOD": "fbp", "PREPARING": {}}
    with pytest.raises(ValueError, match="angles"):
        run(**settings)

    np.savetxt(tmp_path / "my angles.txt", TILTS)
    settings["READING"] = {"angles": "my angles.txt"}
    volume = run(**settings)["volume"]
    assert mrcfile.read(volume).shape == (8, 48, 48)
    before = stamps(folder)
    assert run(**settings)["volume"] == volume and stamps(folder) == before
    assert capsys.readouterr().out.count("was made before") == 3

    np.savetxt(tmp_path / "my angles.txt", -TILTS)
    assert run(**settings)["volume"] != volume and stamps(folder).items() > before.items()
