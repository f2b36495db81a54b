"""Tell numbers from labels in an untidy column."""

import datetime
import re
from collections import Counter
from collections.abc import Hashable
from unicodedata import normalize

import numpy as np
import pandas as pd
from pandas.api import types

from gmmf._checks import Floats
from gmmf._input import categories
from gmmf._input.sample import DOUBLE_PRECISION, SINGLE_PRECISION

# Digits and separators, then any suffix, such as 'kg'. Before them may stand a sign, a bracket or
# a currency. A word may do so only if decimals follow, since 'firm 12' is a label.
_QUANTITY = re.compile(
    r"([\s'(<>≤≥~+\-−£¥\u20a0-\u20cf]*([A-Z]{0,2}\$[\s\-−]*)?|[^\W\d]+\.?\s[-−]?(?=\d+[.,]\d))"
    r"[.,]?\d[\d.,'’\s]*([eE][+-]?\d+)?(?P<suffix>\D*[23]?)"
)
_SHORT_SUFFIX = re.compile(r"\W*[^\W\d_]{0,3}\s*")
_ORDINAL = re.compile(r"(st|nd|rd|th)\b", re.IGNORECASE)
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?"
    rf"|\d\d?[- ]?{_MONTH}[- ]?\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})([ T]\d\d?:.*)?",
    re.IGNORECASE,
)


def tidy(column: pd.Series) -> pd.Series:
    """Give a column the plainest type that holds its values exactly."""
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    if isinstance(column.dtype, pd.ArrowDtype):
        if column.dtype.kind in "iu":  # with gaps, to_pandas would merge long identifiers
            return column.convert_dtypes(dtype_backend="numpy_nullable")
        column = column.array.__arrow_array__().to_pandas(date_as_object=False).rename(column.name)
    if column.dtype.kind == "c":
        raise ValueError(f"Column {column.name!r} must hold real numbers, not complex ones.")
    if column.dtype == np.longdouble:
        return column.astype(np.float64)
    if column.dtype == object:
        return _from_objects(column)
    if types.is_float_dtype(column) and not isinstance(column.dtype, np.dtype):
        return column.astype(column.dtype.numpy_dtype)
    return column


def _from_objects(column: pd.Series) -> pd.Series:
    present = column.dropna()
    held = types.infer_dtype(present)
    if held == "boolean":
        return column.astype("boolean")
    if held == "integer" or (held == "decimal" and (present.astype(float) % 1 == 0).all()):
        # Never by way of floats, which would merge long identifiers.
        whole = [None if pd.isna(value) else int(value) for value in column]
        dtype = "Int64" if present.abs().max() < 2**63 else object
        return pd.Series(pd.array(whole, dtype), column.index, dtype, column.name)
    if held in ("floating", "mixed-integer-float", "decimal", "empty"):
        return column.where(column.notna()).astype(float)
    return column


def is_text(column: pd.Series) -> bool:
    """Tell whether a column holds labels, as text or as categories."""
    return isinstance(column.dtype, pd.CategoricalDtype) or types.is_string_dtype(column.dtype)


def refuse_quantities(column: pd.Series, on_purpose: bool) -> None:
    """Refuse a categorical column whose labels are mostly numbers or dates.

    If the user made it categorical `on_purpose`, only numbers that are not codes are refused.
    """
    labels = categories.in_use(column)
    present = [each for each in labels if not categories.is_mark(each) and each != "None"]
    dates = [label for label in present if _is_date(label)]
    if dates and 2 * len(dates) >= len(present):
        if on_purpose:
            return
        raise ValueError(_holds_dates(column.name))
    if on_purpose and all(not isinstance(label, str) or label.isdigit() for label in present):
        return
    quantities = _quantities([str(label) for label in present], long_suffixes=not on_purpose)
    if quantities and 2 * len(quantities) >= len(present):
        raise ValueError(
            f"Column {column.name!r} holds numbers as text, {_cure(labels, quantities)}. If its "
            "values are categories, wrap it in C() in a formula, or number them and use "
            ".astype('category')."
        )


def _is_date(label: Hashable) -> bool:
    moment = isinstance(label, datetime.date | datetime.time | datetime.timedelta)
    return moment or bool(_DATE.fullmatch(str(label).strip()))


def _holds_dates(name: Hashable) -> str:
    return (
        f"Column {name!r} holds dates or times. For a trend, convert them to numbers, as "
        "(dates - dates.min()) / pd.Timedelta(days=1) does once pd.to_datetime has read them. For "
        "a dummy for each, wrap it in C() in a formula, or use .astype('category')."
    )


def _quantities(texts: list[str], long_suffixes: bool) -> list[str]:
    """Pick the numbers. A long suffix must recur, as 'miles' does; '5th grade' has none."""
    matches = {text: _QUANTITY.fullmatch(normalize("NFKC", text)) for text in texts}
    suffixes = {text: match["suffix"] for text, match in matches.items() if match}
    uses = Counter(suffix for suffix in suffixes.values() if not _ORDINAL.match(suffix))
    return [
        text
        for text, suffix in suffixes.items()
        if _SHORT_SUFFIX.fullmatch(suffix) or (long_suffixes and uses[suffix] > 1)
    ]


def _cure(labels: list[Hashable], quantities: list[str]) -> str:
    texts = pd.Series([str(label) for label in labels])
    unreadable = texts[pd.to_numeric(texts, errors="coerce").isna()]
    spelled = unreadable[unreadable.isin(quantities)]
    if len(spelled):
        return (
            f"such as {spelled.iloc[0]!r}. Read the file with decimal= or thousands=, or rewrite "
            "them on one scale and in the form -1234.5, and convert them with pd.to_numeric"
        )
    if len(unreadable):
        return (
            f"because of {unreadable.iloc[0]!r}. If that marks a missing value, read the file with "
            "na_values=, or convert it with pd.to_numeric(column, errors='coerce')"
        )
    return f"such as {quantities[0]!r}. Convert it with pd.to_numeric"


def has_numeric_categories(column: pd.Series) -> bool:
    """Tell whether a column is categorical, with numbers for its categories."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return False
    return types.is_numeric_dtype(column.cat.categories.infer_objects())


def numbers(column: pd.Series) -> Floats:
    """Return a column that must be numeric as doubles, with NaN for missing values."""
    if has_numeric_categories(column):
        column = tidy(column.astype(object))
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        raise ValueError(_holds_dates(column.name))
    if not types.is_numeric_dtype(column):
        raise ValueError(
            f"Column {column.name!r} must hold real numbers, but its type is {column.dtype}. "
            "Convert it first."
        )
    if isinstance(column.dtype, np.dtype):  # na_value= would scan it once more
        return column.to_numpy(np.float64)
    return column.to_numpy(np.float64, na_value=np.nan)


def precision(column: pd.Series) -> float:
    """Return the relative rounding error of a column, which bounds what collinear can mean."""
    single = column.dtype in (np.float32, np.float16) and (column % 1 > 0).any()
    return SINGLE_PRECISION if single else DOUBLE_PRECISION
