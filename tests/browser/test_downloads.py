"""Each chapter downloads as a notebook that runs by itself, from any folder."""

import re

import nbformat
import pytest
from nbclient import NotebookClient

from chapters import CHAPTERS


@pytest.mark.parametrize("chapter", CHAPTERS, ids=lambda path: path.stem)
def test_the_downloaded_notebook_runs(new_reader, site, chapter, tmp_path):
    page = new_reader(site).open(f"book/{chapter.stem}.html")
    page.get_by_label("Download this page").click()
    with page.expect_download() as download:
        page.get_by_role("link", name=".ipynb").first.click()
    assert download.value.suggested_filename == f"{chapter.stem}.ipynb"
    notebook = nbformat.read(download.value.path(), as_version=4)
    nbformat.validate(notebook)

    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert re.findall(r"\{[\w:-]+\}`|```\{|:::|\.md\b", text) == []  # MyST that Jupyter cannot show

    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert any(cell.get("outputs") for cell in notebook.cells)
