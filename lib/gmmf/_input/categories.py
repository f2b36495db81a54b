"""Labels: number them, combine them, and notice those that are not what they seem."""

import re
from collections.abc import Hashable, Sequence
from functools import reduce
from unicodedata import normalize

import numpy as np
import pandas as pd

from gmmf._checks import Integers
from gmmf._input.sample import Remarks
from gmmf._numerics.codes import cross_codes, renumber

# What Stata, SAS, spreadsheets and astype(str) write for a missing value, and for nothing else.
_SURELY_MISSING = re.compile(r"\.[a-zA-Z_]?|#[A-Z/0]+[!?]|#N/A|<NA>|nan|NaN|NaT")
# These can be real labels too: NA is Namibia, and - is the opposite of +.
_PERHAPS_MISSING = re.compile(r"[-–—]+|\?|n[./]?a\.?|null|\\N", re.IGNORECASE)
_LONGEST_MARK = len("#DIV/0!")
_PLAIN_NUMBER = re.compile(r"\s*[+-]?\d+([.,]\d*)?\s*")


def is_mark(label: Hashable) -> bool:
    """Tell whether a label would mean a missing value in a column of numbers."""
    text = str(label).strip()
    return bool(not text or _SURELY_MISSING.fullmatch(text) or _PERHAPS_MISSING.fullmatch(text))


def in_use(column: pd.Series) -> list[Hashable]:
    """List the labels that occur in a categorical column, in order of appearance."""
    return column.unique().dropna().tolist()


def screened(column: pd.Series, remarks: Remarks) -> pd.Series:
    """Make a categorical column's blanks and marks missing, and remark on suspect labels."""
    labels = in_use(column)
    marks = [each for each in labels if len(str(each).strip()) <= _LONGEST_MARK and is_mark(each)]
    words = (each for each in labels if each not in marks and each != "None")
    among_numbers = all(_PLAIN_NUMBER.fullmatch(str(word)) for word in words)
    visible = [mark for mark in marks if str(mark).strip()]
    sure = [m for m in visible if among_numbers or _SURELY_MISSING.fullmatch(str(m).strip())]
    doubtful = [mark for mark in visible if mark not in sure]
    if among_numbers and "None" in labels:  # it may mean zero
        doubtful.append("None")
    if sure:
        remarks.notes.append(f"In {column.name!r}, {_listed(sure)} was read as a missing value.")
    if doubtful:
        remarks.cautions.append(
            f"In {column.name!r}, {_listed(doubtful)} counts as a label. If it marks a missing "
            "value, replace it by np.nan; if not, rename it to silence this warning."
        )
    missing = [mark for mark in marks if mark not in doubtful]
    _caution_about_lookalikes(
        [each for each in labels if each not in missing], column.name, remarks
    )
    return column.cat.remove_categories(missing) if missing else column


def _listed(marks: list[Hashable]) -> str:
    return " or ".join(repr(str(mark)) for mark in marks)


def plain_spelling(text: str) -> str:
    """Strip what a reader overlooks: case, spacing, a final stop and Unicode form."""
    return " ".join(normalize("NFKC", text).casefold().split()).rstrip(".")


def _caution_about_lookalikes(labels: list[Hashable], name: Hashable, remarks: Remarks) -> None:
    seen: dict[str, Hashable] = {}
    for label in labels:
        first = seen.setdefault(plain_spelling(str(label)), label)
        if first is not label:
            remarks.cautions.append(
                f"In {name!r}, the labels {first!a} and {label!a} count as different. "
                "If they are not, give them one spelling."
            )
            return


def as_text(label: Hashable) -> str:
    """Write a label as its owner would: a judge is 7, though a missing value made it 7.0."""
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def codes(column: pd.Series) -> Integers:
    """Number the distinct labels of a column from zero."""
    return pd.factorize(column)[0].astype(np.int64, copy=False)


def combine(columns: Sequence[Integers]) -> Integers:
    """Number the combinations of codes that occur, from zero and in sorted order."""
    return reduce(cross_codes, columns[1:], renumber(columns[0]))
