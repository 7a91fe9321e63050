"""A slider in a real JupyterLab, on this machine's loopback address."""

import json
import os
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

PROSE = r"""> **Theorem 1.1 (mass).** For every $u$,
>
> $$\int G * u = \int u. \tag{1.1}$$

<details>
<summary>Proof</summary>

Exchange the integrals in $x$.

</details>"""

CODE = r"""import numpy as np
from dti_core import plots, sliders

def draw(size):
    if size == 4:
        raise ValueError("four is <too> many")
    return plots.panels({"identity": np.eye(size)})

plots.show(draw(5), r"Still, at $n = 5$.", alt="A diagonal.", number="1.1")
sliders.slider(draw, {"size": [2, 3, 4]}, r"Live, in $n$.", alt="A diagonal.", number="1.2")"""


@pytest.fixture
def lab(browser, tmp_path):
    """The address of a notebook in a JupyterLab that is private to this test."""
    kernel = {"name": "python3", "display_name": "Python 3"}
    cells = [new_markdown_cell(PROSE), new_code_cell(CODE)]
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernel}), tmp_path / "a.ipynb")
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


def test_a_live_slider_redraws_and_shows_errors(page, lab):
    patience = 120_000
    page.set_default_timeout(patience)
    page.route(
        lambda url: url.startswith("http") and "//127.0.0.1:" not in url, lambda r: r.abort()
    )
    page.goto(lab)
    page.get_by_text("| Idle").wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()

    picture, handle = page.locator("img.widget-image"), page.get_by_role("slider")
    width = "async (img) => { await img.decode(); return img.naturalWidth; }"
    assert picture.evaluate(width) > 0
    before = picture.screenshot()
    address = picture.get_attribute("src")
    handle.press("ArrowRight")
    expect(picture).not_to_have_attribute("src", address, timeout=patience)
    assert picture.evaluate(width) > 0 and picture.screenshot() != before

    handle.press("ArrowRight")
    alert = page.locator(".widget-html [role=alert]")
    expect(alert).to_contain_text("ValueError: four is <too> many", timeout=patience)
    handle.press("ArrowLeft")
    expect(alert).to_have_count(0, timeout=patience)

    # The rest of the conventions read well here too.
    assert page.locator("figure img").evaluate(width) > 0
    expect(page.locator("figcaption mjx-container")).to_have_count(2, timeout=patience)
    expect(page.locator("blockquote mjx-container")).to_have_count(2)
    expect(page.get_by_text("Exchange the integrals").last).to_be_hidden()
