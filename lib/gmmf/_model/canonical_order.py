"""An order for the rows that the data alone decide.

Random draws are dealt to rows in this order. So sorting the data, relabelling its clusters or
rescaling a variable changes no bootstrap and no simulated hurdle. The keys mean nothing: they only
have to be unmoved by such changes, and to differ between rows that differ.
"""

from typing import NamedTuple, Self

import numpy as np

from gmmf._checks import Floats, Integers
from gmmf._model.model import Model
from gmmf._numerics.codes import sum_by
from gmmf._numerics.tolerances import NEGLIGIBLE

N_SINGLE_COLUMNS = 3  # v2, v1 and the constant
# No whole-number combination of the roots of primes is zero, so discrete data seldom tie by chance.
_MIXTURE = np.sqrt([2, 3, 5, 7, 11, 13, 17])


class Parts(NamedTuple):
    """The columns of the resampled rows, by name; see `SampleRows`."""

    controls: Floats
    z: Floats
    v2: Floats
    v1: Floats
    constant: Floats

    @classmethod
    def of(cls, matrix: Floats, n_controls: int) -> Self:
        """Split a matrix whose columns are in this order."""
        controls, z, single = np.hsplit(matrix, [n_controls, -N_SINGLE_COLUMNS])
        return cls(controls, z, *single.T)


def canonical_order(model: Model, parts: Parts, unit: Integers) -> tuple[Integers, Integers]:
    """Return the order of the rows, which keeps each unit's together, and that of the units."""
    first = _invariant_key(model, parts)
    second = _tie_breaker(parts)
    # The last key given to lexsort is the first that it sorts by.
    unit_order = np.lexsort([sum_by(unit, second), _ranks(sum_by(unit, first))])
    place_of_unit = np.argsort(unit_order)
    return np.lexsort([second, _ranks(first), place_of_unit[unit]]), unit_order


def canonical_basis(model: Model, basis: Floats) -> Floats:
    """Turn a basis of dummies to axes that do not depend on how the categories are numbered."""
    if not basis.size:
        return basis
    key = model.v1**2 + np.pi * model.v2**2 + model.z.leverage
    turned = basis @ np.linalg.eigh((basis.T * key) @ basis).eigenvectors
    return turned * np.where(key @ turned < 0, -1, 1)


def _invariant_key(model: Model, parts: Parts) -> Floats:
    """Mix features that no recombination of the columns, and no change of sign, can move."""
    x_fit = parts.z @ model.zx / np.linalg.norm(model.zx)
    y_fit = parts.z @ model.zy / (np.linalg.norm(model.zy) or 1)
    features = [
        np.vecdot(parts.controls, parts.controls),
        np.vecdot(parts.z, parts.z),
        parts.v1**2,
        parts.v2**2,
        x_fit**2,
        parts.v2 * x_fit,
        parts.v1 * y_fit,
    ]
    return _MIXTURE @ features


def _tie_breaker(parts: Parts) -> Floats:
    """Mix all of a row's entries. Rows that tie on this key too are interchangeable."""
    entries = np.column_stack([parts.controls, parts.z, parts.v2, parts.v1])
    return entries @ np.sin(1 + np.arange(entries.shape[1])) * parts.constant


def _ranks(values: Floats) -> Integers:
    """Rank values, with those that differ only by rounding error counted as equal."""
    order = np.argsort(values)
    rises = np.diff(values[order]) > NEGLIGIBLE * np.abs(values).mean()
    ranks = np.empty(len(values), np.int64)
    ranks[order] = np.append(0, np.cumsum(rises))
    return ranks
