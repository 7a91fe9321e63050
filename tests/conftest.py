import os
from pathlib import Path

import pytest


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    from book._tools.cache import cores

    return cores()


@pytest.fixture(scope="session")
def data_folder():
    """The folder of real measurements that the project does not ship."""
    folder = os.environ.get("DTI_TEST_DATA")
    if not folder:
        pytest.skip("DTI_TEST_DATA does not name a folder of real measurements")
    assert Path(folder).is_dir(), f"DTI_TEST_DATA is {folder}, which is not a folder"
    return Path(folder)


@pytest.fixture
def displayed(monkeypatch):
    """Whatever the plots and sliders display."""
    shown = []
    monkeypatch.setattr("dti_core.plots.display", shown.append)
    monkeypatch.setattr("dti_core.sliders.display", shown.append)
    return shown
