"""The two things that a term multiplies together: numbers and categories."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gmmf._checks import Floats, Integers
from gmmf._input import columns, usable
from gmmf._input.sample import DOUBLE_PRECISION


class Coding(NamedTuple):
    """Some columns, with a row for each category or cell."""

    names: list[str]
    matrix: sparse.csr_array


@dataclass(eq=False)
class Numbers:
    """One or more numeric columns. If they add up to a constant, `base` is the one to leave out."""

    name: str
    values: dict[str, Floats]
    precision: float = DOUBLE_PRECISION
    base: str | None = None

    @property
    def spans_intercept(self) -> bool:
        """Whether the columns add up to a constant."""
        return self.base is not None

    @cached_property
    def _is_ordinary(self) -> bool:
        return all(map(usable.is_ordinary, self.values.values()))

    def missing_rows(self) -> Integers:
        """Return the rows at which some column is NaN."""
        masks = [] if self._is_ordinary else [np.isnan(column) for column in self.values.values()]
        return np.flatnonzero(np.any(masks, axis=0))

    def width(self, reduced: bool) -> int:
        """Count the columns."""
        return len(self.values) - 1 if reduced else len(self.values)

    def by_row(self, reduced: bool) -> dict[str, Floats]:
        """Return the columns."""
        if not self._is_ordinary:
            for column in self.values.values():
                usable.refuse_extreme(self.name, column)
        return {name: v for name, v in self.values.items() if not reduced or name != self.base}

    def take(self, keep: np.ndarray) -> "Numbers":
        """Return the factor on some of its rows."""
        return replace(self, values={name: v[keep] for name, v in self.values.items()})


@dataclass(eq=False)
class Category:
    """Labels, and a way to code them. The default is dummies, with the first category as base."""

    name: str
    labels: pd.Categorical
    encoder: Callable[[pd.Index, bool], Coding] | None = None
    spans_intercept: bool = True
    precision: float = DOUBLE_PRECISION

    @cached_property
    def categories(self) -> pd.Index:
        """The categories that occur, in order."""
        return self.labels.categories[self._occurs]

    @cached_property
    def codes(self) -> Integers:
        """Each row's position among the categories."""
        return (np.cumsum(self._occurs) - 1)[self.labels.codes]

    @cached_property
    def _occurs(self) -> np.ndarray:
        return np.bincount(self.labels.codes, minlength=len(self.labels.categories)) > 0

    def missing_rows(self) -> Integers:
        """Return the rows that have no label."""
        return np.flatnonzero(self.labels.isna())

    def width(self, reduced: bool) -> int:
        """Count the columns, without the coding, which may itself be too large to build."""
        if not self.spans_intercept:
            return len(self.coding(False).names)
        return len(self.categories) - 1 if reduced else len(self.categories)

    def coding(self, reduced: bool) -> Coding:
        """Return the columns, with a row for each category."""
        if self.encoder:
            return self.encoder(self.categories, reduced)
        first = 1 if reduced else 0
        prefix = "T." if reduced else ""
        names = [f"{self.name}[{prefix}{category}]" for category in self.categories[first:]]
        return Coding(names, sparse.eye_array(len(self.categories), format="csr")[:, first:])

    def by_row(self, reduced: bool) -> dict[str, Floats]:
        """Return the columns, with a number for every row."""
        names, matrix = self.coding(reduced)
        return {name: v[self.codes] for name, v in zip(names, matrix.toarray().T, strict=True)}

    def take(self, keep: np.ndarray) -> "Category":
        """Return the factor on some of its rows."""
        return replace(self, labels=self.labels[keep])


Factor = Numbers | Category


def from_column(column: pd.Series, as_numbers: bool = False) -> Factor:
    """Read a tidy column. With `as_numbers`, categories that are numbers keep their values."""
    name = str(column.name)
    if columns.is_text(column) and not (as_numbers and columns.has_numeric_categories(column)):
        return Category(name, column.array)
    return Numbers(name, {name: columns.numbers(column)}, columns.precision(column))
