"""Run each chapter in an ordinary kernel of the build's own Python: on Linux, side by side.

Sphinx reads pages in parallel only by forking, which macOS makes unsafe and Windows lacks. There
the chapters run one after another.
"""

import gc
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import sphinx.builders
from jupyter_client import AsyncKernelManager
from myst_nb.core.execute.inline import ModifiedNotebookClient
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.parallel import ParallelTasks, make_chunks

_SIDE_BY_SIDE = sys.platform == "linux"
_MAX_WORKERS = 4
_SHARES_TO_WRITE = 2  # for each worker
# These keep no state while HTML pages are read or written, but do not tell Sphinx so.
_SAFE_BUT_UNDECLARED = {
    "sphinx-mathjax-offline",
    "sphinx_jupyterbook_latex",
    "sphinx_multitoc_numbering",
}
_HERE = Path(__file__).parent


class _BookKernel(AsyncKernelManager):
    """A kernel that also draws each figure for a phone."""

    def __init__(self, **options: Any) -> None:
        if _SIDE_BY_SIDE:
            # On private socket files, two kernels never compete for a port.
            self._sockets = TemporaryDirectory()
            options |= {"transport": "ipc", "ip": f"{self._sockets.name}/kernel"}
        super().__init__(**options)

    def format_kernel_cmd(self, extra_arguments: list[str] | None = None) -> list[str]:
        launcher = [sys.executable, "-m", "ipykernel_launcher"]
        options = [f"--config={_HERE / 'kernel_settings.py'}", "--ext=phone_figures"]
        return [*launcher, "-f", os.path.realpath(self.connection_file), *options]


class StrictTasks(ParallelTasks):
    """Workers whose failure is never lost. Sphinx drops one that comes while it hands out work."""

    def terminate(self) -> None:
        """Stop the other workers, and pass on the failure that called for it."""
        super().terminate()
        if failure := sys.exception():
            raise failure


def _share_out_pages(app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
    """Hand out the notebooks one at a time, longest first, so that no worker stands idle.

    Sphinx would give a dozen neighbouring pages to each worker, and has no setting for that.
    """
    for name in _SAFE_BUT_UNDECLARED & app.extensions.keys():
        app.extensions[name].parallel_read_safe = True
        app.extensions[name].parallel_write_safe = True

    def cells(page: str) -> int:
        return Path(env.doc2path(page)).read_text("utf-8").count("{code-cell}")

    # Once every worker is busy, Sphinx takes the shares from the end.
    shares = [[page] for page in sorted(pages, key=cells) if cells(page)]
    plain_pages = [page for page in pages if not cells(page)]
    if plain_pages:
        shares.insert(0, plain_pages)

    def share_out(names: list[str], workers: int) -> list[Any]:
        if names is pages:
            return shares
        # These are to be written. Sphinx prepares each share while the earlier ones are under way.
        return make_chunks(names, _SHARES_TO_WRITE * workers)

    sphinx.builders.make_chunks = share_out  # type: ignore[assignment]


def _print_error(execute_reply: dict[str, Any], **_: object) -> None:
    """Show why a cell failed, since a worker reports only the name of its page."""
    print(*execute_reply["content"]["traceback"], sep="\n", file=sys.stderr)


def setup(app: Sphinx) -> dict[str, bool]:
    """Choose the kernels and the number of workers."""
    search_path = [str(_HERE), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, search_path))
    gc.set_threshold(100_000)  # as in kernel_settings.py
    ModifiedNotebookClient.kernel_manager_class = _BookKernel
    ModifiedNotebookClient.shutdown_kernel = "immediate"
    if _SIDE_BY_SIDE:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # so that the kernels share fairly
        # `jupyter-book build` has no option for this. A spare worker runs while another waits.
        app.parallel = min((os.cpu_count() or 1) + 1, _MAX_WORKERS)
        ModifiedNotebookClient.on_cell_error = staticmethod(_print_error)
        sphinx.builders.ParallelTasks = StrictTasks  # type: ignore[misc]
        app.connect("env-before-read-docs", _share_out_pages)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
