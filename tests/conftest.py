import os
from pathlib import Path

import pytest


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    from book._tools.cache import cores

    return cores()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The quick tier is the first case of every test, but for the slow ones and the site's."""
    first_cases = {item.nodeid.partition("[")[0]: item for item in reversed(items)}
    for item in first_cases.values():
        if not (item.get_closest_marker("slow") or item.get_closest_marker("site")):
            item.add_marker("quick")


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
    monkeypatch.setattr("dti_core.sliders._slider.display", shown.append)
    return shown
