"""Rounded numbers for prose, and tables that have both an HTML and a plain-text form."""

import pandas as pd

from gmmf._report.labels import LABELS

HEADERS = LABELS | {
    "mean": "Mean",
    "median": "Median",
    "sd": "Std. dev.",
    "relative_bias": "Relative bias",
    "rejection_rate": "Rejection rate",
    "estimate": "Estimate",
    "std_error": "Std. error",
    "ci_lower": "95% lower",
    "ci_upper": "95% upper",
    "critical_value": "Critical value",
    "pi": "π",
    "var_v": "Variance of v",
    "f": "Own F",
    "nobs": "Rows",
    "n_instruments": "Instruments",
    **{f"weight_{name}": f"{label} weight" for name, label in LABELS.items()},
}


class Prose(str):
    """Text that an {eval} role shows without quotation marks."""

    def __repr__(self) -> str:
        return str(self)


def num(value: float, decimals: int = 2) -> Prose:
    """Round a number for use in a sentence."""
    return Prose(f"{value:z,.{decimals}f}".replace("-", "−"))


def pct(share: float, decimals: int = 0) -> Prose:
    """Write a share as a percentage, for use in a sentence."""
    return Prose(f"{num(100 * share, decimals)}%")


class Table:
    """A rounded table. Its plain-text form is complete, so that nbval can compare it."""

    def __init__(self, cells: pd.DataFrame) -> None:
        self._cells = cells

    def __repr__(self) -> str:
        return self._cells.to_string()

    def _repr_html_(self) -> str:
        return self._cells.to_html(border=0)


def table(data: object, decimals: int = 3, **by_column: int) -> Table:
    """Show a data frame, or what makes one, with readable headers.

    Parameters
    ----------
    data : DataFrame, Series or dict
    decimals : int
        The decimals for floating-point cells. NaN is left blank.
    **by_column : int
        Other decimals for some columns.

    Returns
    -------
    Table
    """
    frame = pd.DataFrame(data)
    cells = pd.DataFrame(
        {
            name: [_cell(value, by_column.get(name, decimals)) for value in column]
            for name, column in frame.items()
        },
        index=frame.index,
    ).rename(index=HEADERS, columns=HEADERS)
    if cells.index.nlevels == cells.columns.nlevels == 1 and (name := cells.index.name):
        # As the corner of the header, the index's name needs no row of its own.
        cells = cells.rename_axis(index=None, columns=name[0].upper() + name[1:])
    return Table(cells)


def _cell(value: object, decimals: int) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else str(num(value, decimals))
    return str(value)
