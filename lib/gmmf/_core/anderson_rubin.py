"""The robust Anderson–Rubin test, and its exact confidence set."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gmmf._checks import Floats
from gmmf._core.linalg import combine_blocks


@dataclass(frozen=True)
class AndersonRubin:
    """An Anderson–Rubin test, with the set of values that it does not reject.

    Attributes
    ----------
    null, statistic, df, p_value
        The value tested, the χ² statistic, its degrees of freedom and its p-value.
    level : float
        The confidence level of the set.
    intervals : list of (float, float)
        The set's pieces, in order. There may be none, and an end may be infinite.
    """

    null: float
    statistic: float
    df: int
    p_value: float
    level: float
    intervals: list[tuple[float, float]]

    def __contains__(self, beta: float) -> bool:
        return any(lower <= beta <= upper for lower, upper in self.intervals)

    def __str__(self) -> str:
        pieces = [
            f"{'(' if np.isinf(lower) else '['}{lower:.4g}, "
            f"{upper:.4g}{')' if np.isinf(upper) else ']'}"
            for lower, upper in self.intervals
        ]
        return " and ".join(pieces) or "empty"


def ar_statistic(zy: Floats, zx: Floats, w: Floats, beta: float) -> float:
    """Return m'S(β)⁻¹m, where m = Z'(y − βx) and w is the covariance of (Z'y, Z'x)."""
    combination = np.array([1.0, -beta]) / np.hypot(1, beta)
    m = combination @ [zy, zx]
    return float(m @ np.linalg.solve(combine_blocks(w, combination, combination), m))


def ar_intervals(zy: Floats, zx: Floats, w: Floats, critical: float) -> list[tuple[float, float]]:
    """Return the β whose statistic is at most `critical`.

    The end points solve det(c S(β) − mm') = 0. That matrix is quadratic in β, so all of them are
    eigenvalues of one linear pencil, and no piece can fall between the points of a grid.
    """
    from scipy.linalg import eigvals  # these two are slow to import, and simulations need neither
    from scipy.optimize import brentq

    k = len(zx)
    stacked = np.concatenate([zy, zx])
    blocks = critical * w - np.outer(stacked, stacked)
    blocks /= np.abs(blocks).max()
    constant, linear, square = blocks[:k, :k], -blocks[:k, k:] - blocks[k:, :k], blocks[k:, k:]
    zero, identity = np.zeros((k, k)), np.eye(k)
    roots = eigvals(
        np.block([[zero, identity], [-constant, -linear]]),
        np.block([[identity, zero], [zero, square]]),
    )
    # Real parts of complex roots are kept too: a spare probe is harmless, a missed one is not.
    candidates = np.unique(np.append(roots[np.isfinite(roots)].real, 0.0))
    reach = 2 * np.abs(candidates).max() + 1
    probes = [-reach, *(candidates[:-1] + candidates[1:]) / 2, reach]

    def excess(beta: float) -> float:
        return ar_statistic(zy, zx, w, beta) - critical

    accepted = [bool(excess(probe) <= 0) for probe in probes]
    ends = [
        brentq(excess, *bracket, xtol=1e-15, maxiter=500)
        for bracket, (before, after) in zip(pairwise(probes), pairwise(accepted), strict=True)
        if before != after
    ]
    ends = [-np.inf] * accepted[0] + ends + [np.inf] * accepted[-1]
    return list(zip(ends[::2], ends[1::2], strict=True))
