"""One chapter in real JupyterLab, set up as `make lab` sets it up."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time

import pytest
from playwright.sync_api import expect

from chapters import ROOT

CHAPTER = "03-gmmf.md"
PATIENCE_MS = 120_000


@pytest.fixture
def lab(tmp_path):
    """The address and token of a JupyterLab that has a copy of the chapter."""
    shutil.copy(ROOT / "book" / CHAPTER, tmp_path)
    token, runtime = secrets.token_hex(), tmp_path / "runtime"
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--port=0"]
    command += ["--ip=127.0.0.1", "--LabApp.news_url=", "--LabApp.extension_manager=readonly"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTERLAB_SETTINGS_DIR", "JUPYTERLAB_WORKSPACES_DIR")
    environment = os.environ | {name: str(tmp_path / name) for name in folders}
    environment |= {"JUPYTER_TOKEN": token, "JUPYTER_RUNTIME_DIR": str(runtime)}
    with subprocess.Popen(command, cwd=tmp_path, env=environment) as server:
        try:
            deadline = time.monotonic() + PATIENCE_MS / 1000
            # The page is written just after the file that holds the address.
            while not list(runtime.glob("jpserver-*-open.html")):
                assert server.poll() is None and time.monotonic() < deadline
                time.sleep(0.2)
            yield json.loads(next(runtime.glob("jpserver-*.json")).read_text())["url"], token
        finally:
            server.terminate()


def test_a_chapter_opens_as_a_notebook_renders_and_runs(new_reader, lab):
    address, token = lab
    # JupyterLab draws only the cells in view.
    page = new_reader(address, viewport={"width": 1300, "height": 7000}).page
    page.goto(f"{address}lab/tree/{CHAPTER}?token={token}")
    notebook = page.locator(".jp-Notebook")
    expect(notebook.locator("h1")).to_contain_text("GMMf: weight by", timeout=PATIENCE_MS)
    expect(page.get_by_text("| Idle")).to_be_visible(timeout=PATIENCE_MS)
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()

    outputs = notebook.locator(".jp-OutputArea")
    expect(outputs.get_by_text("weighted 2SLS")).to_be_visible(timeout=PATIENCE_MS)
    expect(notebook.locator("[data-mime-type='application/vnd.jupyter.stderr']")).to_have_count(0)
    expect(notebook.locator(".katex-display").first).to_be_visible()
    expect(notebook.locator(".katex-error")).to_have_count(0)
    expect(notebook.get_by_text(re.compile(r"GMMf puts \d+% of its weight"))).to_be_visible()

    weight = notebook.locator("[data-key='2sls.weight.1']")
    before = float(weight.text_content())
    notebook.get_by_role("slider").first.press("ArrowRight")
    assert float(weight.text_content()) > before
