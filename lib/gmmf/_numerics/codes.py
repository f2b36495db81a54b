"""Categories as codes: each row's number, from zero and with none skipped."""

import numpy as np
from scipy import sparse

from gmmf._checks import Floats, Integers

# Up to this many possible codes, counting them all is quicker than a sort.
_MOST_CODES_PER_ROW = 4


def n_categories(codes: Integers) -> int:
    """Return the number of categories."""
    return int(codes.max()) + 1


def representatives(codes: Integers) -> Integers:
    """Return one row of each category."""
    rows = np.zeros(n_categories(codes), np.int64)
    rows[codes] = np.arange(len(codes))
    return rows


def is_nested(inner: Integers, outer: Integers) -> bool:
    """Tell whether each category of `inner` lies within one category of `outer`."""
    return bool((outer[representatives(inner)][inner] == outer).all())


def indicator_matrix(codes: Integers) -> sparse.csc_array:
    """Return the sparse categories × rows matrix that sums rows by code."""
    n = len(codes)
    return sparse.csc_array((np.ones(n), codes, np.arange(n + 1)), shape=(n_categories(codes), n))


def sum_by(codes: Integers, values: Floats) -> Floats:
    """Sum values by code."""
    return np.bincount(codes, values).astype(np.float64, copy=False)


def renumber(codes: Integers) -> Integers:
    """Number codes from 0, in their order, with none skipped."""
    if codes.max() > _MOST_CODES_PER_ROW * len(codes):
        return np.unique(codes, return_inverse=True)[1]
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]


def cross_codes(first: Integers, second: Integers) -> Integers:
    """Number the pairs of codes that occur."""
    return renumber(first.astype(np.int64) * n_categories(second) + second)
