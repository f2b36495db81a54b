"""Offer each chapter as an .ipynb whose text any notebook viewer can show.

Plain Jupyter knows no MyST, so roles and directives are rewritten as ordinary Markdown.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jupytext
import nbformat
from docutils import nodes
from myst_nb.ext.eval import EvalRoleAny
from pybtex.database import parse_file
from sphinx.application import Sphinx

_PREFACE = (
    "*To run this notebook, install the library from a clone of the book's repository with "
    '`pip install ".[chapters]"`. Numbers in the text are those of the published book, and do not '
    "update when you change a cell.*"
)


class RecordingEval(EvalRoleAny):
    """The {eval} role, which also keeps what it showed."""

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        """Evaluate the expression, and store its text with the page's metadata."""
        shown, messages = super().run()
        env = self.document.settings.env
        values = env.metadata[env.docname].setdefault("evaluated", [])
        values.append("".join(node.astext() for node in shown))
        return shown, messages


def _plain_markdown(
    text: str, values: Iterator[str], equations: list[str], authors: dict[str, tuple[str, str]]
) -> str:
    def number(label: str) -> int:
        return equations.index(label) + 1

    rewrites: dict[str, Any] = {
        r"\{eval\}`[^`]*`": lambda _: next(values),
        r"\{cite:t\}`(\w+)`": lambda match: "{} ({})".format(*authors[match[1]]),
        r"\{cite:p\}`(\w+)`": lambda match: "({}, {})".format(*authors[match[1]]),
        r"\{eq\}`([\w-]+)`": lambda match: f"({number(match[1])})",
        r"\$\$ \(([\w-]+)\)": lambda match: f"\\tag{{{number(match[1])}}}\n$$",
        r"(?s)```\{exercise\} (.*?)\n:label:.*?\n\n(.*?)```": r"### Exercise: \1\n\n\2",
        r"(?s)```\{solution-start\}.*?```": "**Solution.**",
        r"```\{solution-end\}\n```": "",
        r"(?s):::\{(\w+)\}\n(.*?)\n:::": lambda match: f"**{match[1].title()}.** {match[2]}",
        r"\[([^][]*)\]\([\w-]+\.md[^)]*\)": r"\1",
    }
    for pattern, replacement in rewrites.items():
        text = re.sub(pattern, replacement, text)
    return text.strip()


def _authors(app: Sphinx) -> dict[str, tuple[str, str]]:
    entries = parse_file(Path(app.srcdir, app.config.bibtex_bibfiles[0])).entries
    return {
        key: (
            " and ".join(" ".join(person.last_names) for person in entry.persons["author"]),
            entry.fields["year"],
        )
        for key, entry in entries.items()
    }


def _offer_notebook(app: Sphinx, page: str, _: str, context: dict[str, Any], __: object) -> None:
    metadata = app.env.metadata.get(page, {})
    if "kernelspec" not in metadata:
        return
    source = Path(app.env.doc2path(page)).read_text(encoding="utf-8")
    notebook = jupytext.reads(source, "md:myst")
    values, authors = iter(metadata.get("evaluated", [])), _authors(app)
    equations = re.findall(r"\$\$ \(([\w-]+)\)", source)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = _plain_markdown(cell.source, values, equations, authors)
    notebook.cells = [
        nbformat.v4.new_markdown_cell(_PREFACE),
        *(c for c in notebook.cells if c.source),
    ]
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec}
    target = Path(app.outdir, "_sources", f"{page}.ipynb")
    target.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, target)
    context["ipynb_source"] = f"{page}.ipynb"


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the role, and the download button's entry."""
    app.add_role("eval", RecordingEval(), override=True)
    app.connect("html-page-context", _offer_notebook, priority=400)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
