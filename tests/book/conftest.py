import pytest
from playwright.sync_api import sync_playwright

from book._tools import browser as tools


@pytest.fixture(scope="module")
def browser():
    if not tools.chromium():
        pytest.skip("there is no Chromium on PATH")
    with sync_playwright() as playwright, tools.launch(playwright) as browser:
        yield browser


@pytest.fixture
def page(browser):
    with browser.new_context(viewport={"width": 1280, "height": 900}) as context:
        yield context.new_page()
