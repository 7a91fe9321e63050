"""Sliders, checks and links in a real JupyterLab, on this machine's loopback address."""

import json
import os
import re
import secrets
import subprocess
import sys
import time

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from playwright.sync_api import expect

from book._tools import cache

pytestmark = pytest.mark.site

PATIENCE = 120_000  # Milliseconds.
WIDTH = "async (img) => { await img.decode(); return img.naturalWidth; }"

PROSE = r"""> **Theorem 1.1 (mass).** <span id="theorem-1-1"></span> For every $u$,
>
> $$\int G * u = \int u. \tag{1.1}$$

<details>
<summary>Proof</summary>

Exchange the integrals in $x$.

</details>"""

CODE = r"""import numpy as np
from dti_core import plots, sliders

images = {size: np.eye(size) for size in (2, 3, 5)}

def draw(size):
    if size == 4:
        raise ValueError("four is <too> many")
    return plots.panels({"identity": images[size]})

plots.show(draw(5), r"Still, at $n = 5$.", alt="A diagonal.", number="1.1")
sliders.slider(draw, {"size": [2, 3, 4]}, r"Live, in $n$.", alt="A diagonal.", number="1.2")"""

ANSWER = "images = [np.zeros(3)]  # The reader's answer to an exercise."
CHECK = "# Checks\nassert len(images) == 3"
FILLER = [f"Paragraph {count}." + "\n\nMore." * 5 for count in range(30)]
LINKS = "[Back](#theorem-1-1) or [onwards](b.ipynb#cell-id=lemma-2-1)."
VOLUME = """import numpy as np
import dti_core as dti

dti.sliders.volume(np.random.default_rng(0).random((9, 12, 16)), voxel_size=2.5)"""
LEMMA = "> **Lemma 2.1.** It is in a chapter that is not open yet."


@pytest.fixture
def lab(browser, tmp_path):
    """The address of a notebook in a JupyterLab that is private to this test."""
    kernel = {"name": "python3", "display_name": "Python 3"}
    filler = list(map(new_markdown_cell, FILLER))
    code = map(new_code_cell, (CODE, ANSWER, CHECK))
    chapters = {
        "a.ipynb": [new_markdown_cell(PROSE), *code, *filler, new_markdown_cell(LINKS)],
        "b.ipynb": [*filler[:20], new_markdown_cell(LEMMA, id="lemma-2-1"), *filler[20:]],
        "c.ipynb": [new_code_cell(VOLUME)],
    }
    for name, cells in chapters.items():
        nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernel}), tmp_path / name)
    token = secrets.token_hex()
    private = {f"JUPYTER_{n}_DIR": str(tmp_path / n) for n in ("CONFIG", "DATA", "RUNTIME")}
    command = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1"),
        "--port=0",
        "--LabApp.extension_manager=readonly",
        f"--LabApp.app_settings_dir={cache.ROOT / 'book' / '_tools' / 'lab'}",
    ]
    variables = os.environ | private | {"JUPYTER_TOKEN": token, "DTI_STATIC_SLIDERS": "0"}
    with subprocess.Popen(command, cwd=tmp_path, env=variables) as server:
        try:
            deadline = time.monotonic() + 120
            while not list((tmp_path / "RUNTIME").glob("jpserver-*-open.html")):
                assert server.poll() is None and time.monotonic() < deadline, "Lab did not start"
                time.sleep(0.2)
            (record,) = (tmp_path / "RUNTIME").glob("jpserver-*.json")
            port = json.loads(record.read_text())["port"]
            yield f"http://127.0.0.1:{port}/lab/tree/a.ipynb?token={token}"
        finally:
            server.terminate()


def test_a_chapter_works_live(page, lab):
    """One test, since starting JupyterLab is the slow part."""
    page.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), lambda route: route.abort())
    page.goto(lab)
    page.get_by_text("| Idle").wait_for()
    choose(page, "Run", "Run All Cells")
    expect(page.get_by_text("Why this check failed")).to_have_count(1, timeout=PATIENCE)
    check_links_within(page)
    check_slider(page)
    check_conventions(page)

    choose(page, "Kernel", "Shut Down Kernel")
    advice = page.get_by_text("run the notebook again down to this cell")
    advice.scroll_into_view_if_needed()
    expect(advice).to_be_visible()

    page.get_by_role("link", name="onwards").click()
    expect(page.locator("blockquote", has_text="Lemma 2.1")).to_be_in_viewport(timeout=PATIENCE)

    page.goto(lab.replace("a.ipynb?", "c.ipynb?reset&"))
    page.get_by_text("| Idle").wait_for()
    choose(page, "Run", "Run All Cells")
    check_volume(page)


def choose(page, menu, item):
    page.get_by_role("menuitem", name=menu, exact=True).click()
    page.locator(".lm-Menu").get_by_text(item, exact=True).click()


def check_links_within(page):
    theorem, link = page.locator("blockquote").first, page.get_by_role("link", name="Back")
    link.scroll_into_view_if_needed()
    expect(theorem).not_to_be_in_viewport(timeout=PATIENCE)
    link.click()
    expect(theorem).to_be_in_viewport(timeout=PATIENCE)


def check_slider(page):
    """It redraws although the answer has taken the name `images`, and it shows its errors."""
    picture, handle = page.locator("img.widget-image"), page.get_by_role("slider")
    assert picture.evaluate(WIDTH) > 0
    before = picture.screenshot()
    address = picture.get_attribute("src")
    handle.press("ArrowRight")
    expect(picture).not_to_have_attribute("src", address, timeout=PATIENCE)
    assert picture.evaluate(WIDTH) > 0 and picture.screenshot() != before

    handle.press("ArrowRight")
    alert = page.locator(".widget-html [role=alert]")
    expect(alert).to_contain_text("ValueError: four is <too> many", timeout=PATIENCE)
    handle.press("ArrowLeft")
    expect(alert).to_have_count(0, timeout=PATIENCE)


def check_volume(page):
    """Each of the three places and the two limits of the contrast redraws the sections."""
    picture, handles = page.locator("img.widget-image"), page.get_by_role("slider")
    expect(handles).to_have_count(5, timeout=PATIENCE)
    for handle in handles.all():
        assert picture.evaluate(WIDTH) > 0
        address = picture.get_attribute("src")
        handle.press("ArrowRight")
        expect(picture).not_to_have_attribute("src", address, timeout=PATIENCE)
    expect(page.locator(".widget-html [role=alert]")).to_have_count(0)


def check_conventions(page):
    assert page.locator("figure img").evaluate(WIDTH) > 0
    expect(page.locator("figcaption mjx-container")).to_have_count(2, timeout=PATIENCE)
    expect(page.locator("blockquote mjx-container")).to_have_count(2)
    expect(page.get_by_text("Exchange the integrals").last).to_be_hidden()
