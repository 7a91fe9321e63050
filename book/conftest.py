"""Make nbval run the notebooks as the site needs them, and keep their outputs for the build."""

import os
from collections.abc import Generator
from typing import Any
from unittest import mock

import pytest
from nbval.plugin import IPyNbCell

from book._tools import cache

collect_ignore = ["_tools", "conftest.py"]

_OUTPUTS = pytest.StashKey[list[Any]]()


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """Start the slowest notebooks first. The sort is stable, so cells stay in order."""
    items.sort(key=lambda item: cache.rank(item.path))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item: pytest.Item) -> Generator[None, None, None]:
    """Start each kernel with static sliders, so that every frame is computed."""
    cache.library_digest()  # Taken before the kernel imports the library.
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1"))
    with mock.patch.dict(os.environ, cache.prepare_kernels(max(1, cache.cores() // workers))):
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    """Store a notebook's outputs once all its cells have passed in one kernel."""
    yield
    if isinstance(item, IPyNbCell):
        outputs = item.parent.stash.setdefault(_OUTPUTS, [])
        if item.cell_num == len(outputs):
            outputs.append(item.test_outputs)
        if len(outputs) == len(cache.code_cells(item.parent.nb)):
            cache.store(item.path, item.parent.nb, outputs)
