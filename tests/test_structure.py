"""Imports follow the flow of data, and the public names are documented."""

import re

import pytest

import gmmf
from chapters import ROOT

LIBRARY = ROOT / "lib" / "gmmf"
FORBIDDEN = {
    "_core": "pandas|formulaic|matplotlib|gmmf._data|gmmf._simulation|gmmf._report|gmmf.book",
    "_simulation": "formulaic|matplotlib|gmmf._data|gmmf._report|gmmf.book",
    "_data": "matplotlib|gmmf._simulation|gmmf._report|gmmf.book",
    "_report": "gmmf._simulation|gmmf.book",
}


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_a_layer_imports_nothing_from_above(layer):
    source = "\n".join(path.read_text("utf-8") for path in (LIBRARY / layer).glob("*.py"))
    assert "import" in source
    assert re.findall(rf"(?m)^\s*(?:from|import) ({FORBIDDEN[layer]})\b", source) == []


def test_the_api_page_lists_exactly_the_public_names():
    listed = re.findall(r"\.\. auto\w+:: (\w+)", (ROOT / "book" / "api.md").read_text("utf-8"))
    assert sorted(listed) == sorted(gmmf.__all__)
