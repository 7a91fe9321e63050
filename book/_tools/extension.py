"""The Sphinx extension that turns plain notebooks into the pages of the site."""

import base64
import hashlib
import html
import os
import re
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from nbformat.v4 import new_markdown_cell
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.errors import SphinxError
from sphinx.transforms import SphinxTransform
from sphinx.util import logging

from . import anchors, api, cache, formulas, glossary, search

BOX = re.compile(
    r"(Definition|Assumption|Theorem|Lemma|Proposition|Corollary|Algorithm|Example|Remark"
    r"|Exercise|Try|Note|Warning)\b(?: (\w+\.\d+))?"
)


def link_repository(app: Sphinx, config: Config) -> None:
    """Add the repository and Binder buttons when GitHub Actions says where the book lives."""
    if repository := os.environ.get("GITHUB_REPOSITORY"):
        server = os.environ.get("GITHUB_SERVER_URL", "https://github.com")
        config.html_theme_options.update(
            repository_url=f"{server}/{repository}",
            repository_branch=os.environ.get("GITHUB_REF_NAME", "main"),
            use_repository_button=True,
            launch_buttons={
                "binderhub_url": "https://mybinder.org",
                "notebook_interface": "jupyterlab",
            },
        )


def execute_notebooks(app: Sphinx, env: BuildEnvironment, docnames: list[str]) -> None:
    """Bring the outputs up to date, and read every page again: Sphinx cannot tell what is stale."""
    docnames[:] = sorted(env.found_docs)
    paths = [Path(env.doc2path(name)) for name in docnames]
    try:
        cache.refresh([path for path in paths if path.suffix == ".ipynb"])
    except RuntimeError as error:
        raise SphinxError(str(error)) from None


def insert_outputs(app: Sphinx, docname: str, source: list[str]) -> None:
    """Give Sphinx the executed notebook, with its solutions folded and its images as files."""
    path = Path(app.env.doc2path(docname))
    if path.suffix != ".ipynb":
        return
    notebook = cache.load(path)
    cells = []
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = anchors.remove(cell.source)
        elif cell.cell_type == "code":
            cell.outputs = _joined([o for o in cell.outputs if not _is_progress(o)])
            for text in (o.text for o in cell.outputs if o.get("name") == "stderr"):
                logging.getLogger(__name__).warning("a cell warned: %s", text, location=docname)
        if cell.cell_type == "code" and "solution" in cell.metadata.get("tags", []):
            title, _, cell.source = cell.source.partition("\n")
            summary = f"<details><summary>{html.escape(title.lstrip('# '))} (code)</summary>"
            cells += [new_markdown_cell(summary), cell, new_markdown_cell("</details>")]
        else:
            cells.append(cell)
    notebook.cells = cells

    def save(match: re.Match[str]) -> str:
        image = base64.b64decode(match[1])
        name = f"_images/{hashlib.sha256(image).hexdigest()[:20]}.webp"
        (app.outdir / "_images").mkdir(parents=True, exist_ok=True)
        (app.outdir / name).write_bytes(image)
        return "../" * docname.count("/") + name

    source[0] = re.sub(r"data:image/webp;base64,([\w+/=]+)", save, nbformat.writes(notebook))


def _joined(outputs: list[nbformat.NotebookNode]) -> list[nbformat.NotebookNode]:
    """A kernel may send a printed line in pieces, and MyST would start a new line for each."""
    joined: list[nbformat.NotebookNode] = []
    for output in outputs:
        if joined and output.get("name") == joined[-1].get("name") == "stdout":
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined


def _is_progress(output: nbformat.NotebookNode) -> bool:
    """Whether it is a progress bar, or the library's notice that it is compiling."""
    if output.get("name") == "stderr":
        text = re.sub("dti_core is compiling.*", "", output.text)
        return "Warning" not in text and ("\r" in text or not text.strip())
    return "application/vnd.jupyter.widget-view+json" in output.get("data", {})


class PlainMarkdown(SphinxTransform):
    """Style the boxes, folds and formulas, and let Markdown links reach every id."""

    default_priority = 800  # Before MyST resolves links.

    def apply(self, **kwargs: Any) -> None:
        for quote in list(self.document.findall(nodes.block_quote)):
            _make_box(quote)
        for equation in list(self.document.findall(nodes.math_block)):
            formulas.set_number_apart(equation)
        for formula in list(self.document.findall(nodes.math)):
            formulas.keep_punctuation(formula)

        ids = [name for node in self.document.findall(nodes.Element) for name in node["ids"]]
        for raw in self.document.findall(nodes.raw):
            raw[:] = [nodes.Text(raw.astext().replace("<details>", '<details class="dti-fold">'))]
            ids += re.findall(r'\bid="([^"]+)"', raw.astext())
        slugs = {name: (0, name, name) for name in ids} | getattr(self.document, "myst_slugs", {})
        self.document.myst_slugs = self.env.metadata[self.env.docname]["myst_slugs"] = slugs


def _make_box(quote: nodes.block_quote) -> None:
    """Turn ``> **Theorem 4.1 (name).** ...`` into an admonition with the id theorem-4-1."""
    paragraph = quote.next_node(nodes.paragraph)
    lead = next((node for node in paragraph or () if node.astext()), None)
    if not isinstance(lead, nodes.strong) or not (match := BOX.match(lead.astext())):
        return
    paragraph.remove(lead)
    if not paragraph.astext().strip():
        paragraph.parent.remove(paragraph)
    title = nodes.title("", "", *lead.children)
    if isinstance(title[-1], nodes.Text):
        title[-1] = nodes.Text(title[-1].rstrip("."))
    box = nodes.admonition("", title, *quote.children)
    box["classes"] = ["dti-box", f"dti-{match[1].lower()}"]
    if match[2]:
        box["ids"] = [nodes.make_id(match[0])]
        title += nodes.reference("", "#", refid=box["ids"][0], classes=["headerlink"])
    quote.replace_self(box)


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("config-inited", link_repository, priority=100)
    app.connect("env-before-read-docs", execute_notebooks)
    app.connect("source-read", insert_outputs)
    app.connect("source-read", api.insert)
    app.connect("build-finished", search.write_passages)
    app.add_transform(glossary.LinkTerms)
    app.add_transform(PlainMarkdown)
    app.add_js_file("figures.js")
    app.add_js_file("scrolling.js")
    return {"parallel_read_safe": True}
