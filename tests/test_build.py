"""With the book's own configuration and command, a page that fails stops the build."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from chapters import ROOT

FRONT_MATTER = re.match(r"(?s)---.*?---\n", (ROOT / "book" / "index.md").read_text("utf-8"))[0]


@pytest.mark.parametrize(
    ("cell", "expression", "complaint"),
    [
        ("x = 1", "x", None),
        ("x = 1 / 0", "1", "ZeroDivisionError"),
        ("x = 1", "missing", "NameError"),
        ("import warnings; warnings.warn('planted')", "1", "stderr was found"),
    ],
    ids=["sound", "failing cell", "failing number in the prose", "warning"],
)
def test_only_a_sound_page_builds(cell, expression, complaint, tmp_path):
    shutil.copytree(ROOT / "book", tmp_path / "book", ignore=shutil.ignore_patterns("*.md"))
    shutil.copy(ROOT / "_config.yml", tmp_path)
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: book/index\n")
    page = f"# Title\n\n```{{code-cell}} ipython3\n{cell}\n```\n\nIt is {{eval}}`{expression}`.\n"
    (tmp_path / "book" / "index.md").write_text(FRONT_MATTER + page)
    arguments = re.search("jupyter-book (.*)", (ROOT / "Makefile").read_text())[1].split()
    command = [Path(sys.executable).with_name("jupyter-book"), *arguments]
    build = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (build.returncode == 0) == (complaint is None)
    assert complaint is None or complaint in build.stdout + build.stderr
