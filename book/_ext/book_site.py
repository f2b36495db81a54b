"""Site-wide adjustments to Jupyter Book: citations, scripts and parallel execution."""

import os
from dataclasses import dataclass, field
from tempfile import TemporaryDirectory
from typing import Any

import matplotlib.font_manager  # noqa: F401 - builds the font cache, or a page would announce that
from jupyter_client import AsyncKernelManager
from myst_nb.core.execute.inline import ModifiedNotebookClient
from sphinx.application import Sphinx
from sphinxcontrib.bibtex.plugin import register_plugin
from sphinxcontrib.bibtex.style.referencing import BracketStyle
from sphinxcontrib.bibtex.style.referencing.author_year import AuthorYearReferenceStyle

_MAX_WORKERS = 4
# These keep no state while HTML pages are read or written, but do not tell Sphinx so.
_SAFE_BUT_UNDECLARED = {
    "sphinx-mathjax-offline",
    "sphinx_jupyterbook_latex",
    "sphinx_multitoc_numbering",
}


def _round_brackets() -> BracketStyle:
    return BracketStyle(left="(", right=")")


@dataclass
class RoundAuthorYear(AuthorYearReferenceStyle):
    """Cite as economists do: Stock and Yogo (2005)."""

    bracket_parenthetical: BracketStyle = field(default_factory=_round_brackets)
    bracket_textual: BracketStyle = field(default_factory=_round_brackets)


def _drop_thebe(app: Sphinx, *_: object) -> None:
    """Remove the live-code scripts: they are unused, name an outside host, and log an error."""
    scripts = app.builder._js_files  # type: ignore[attr-defined]
    scripts[:] = [
        script
        for script in scripts
        if "thebe" not in f"{script.filename} {script.attributes.get('body')}".lower()
    ]


class _LocalKernels(AsyncKernelManager):
    """Kernels on private socket files, so that parallel pages never compete for a port."""

    def __init__(self, **options: Any) -> None:
        self._folder = TemporaryDirectory()
        super().__init__(transport="ipc", ip=f"{self._folder.name}/kernel", **options)


def _share_out_pages(app: Sphinx, _: object, pages: list[str]) -> None:
    """Spread the chapters over the workers, which each take a run of consecutive pages."""
    pages[:] = pages[::2] + pages[1::2]
    for name in _SAFE_BUT_UNDECLARED & app.extensions.keys():
        app.extensions[name].parallel_read_safe = app.extensions[name].parallel_write_safe = True


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the adjustments."""
    register_plugin("sphinxcontrib.bibtex.style.referencing", "author_year_round", RoundAuthorYear)
    app.connect("html-page-context", _drop_thebe, priority=900)
    app.connect("env-before-read-docs", _share_out_pages)
    if os.name == "posix":
        ModifiedNotebookClient.kernel_manager_class = _LocalKernels
    # `jupyter-book build` has no option for this. Each kernel gets one thread, to share fairly.
    app.parallel = min(os.cpu_count() or 1, _MAX_WORKERS)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    return {"parallel_read_safe": True, "parallel_write_safe": True}
