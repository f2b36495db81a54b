"""The search that turns a test into the set of values that it accepts."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from gmmf._checks import Floats
from gmmf._numerics.blocks import row_blocks
from gmmf._numerics.tolerances import ROUNDING
from gmmf._progress import progress_bar
from gmmf._sets.intervals import Intervals

# A smooth function of β, for an array of values. An `excess` is one that is at most zero where
# its test accepts.
Curve = Callable[[Floats], Floats]

# Stands in for infinity: the statistics depend on β only through the angle arctan β.
_FAR = 1e14
# A root is found to within ROUNDING of its size, or to within this if it is near zero.
_ROOT_NEAR_ZERO = ROUNDING / 100

# Limits on work. The tests compare the sets with those of a fine grid.
_TURNS_REFINED = 6
# A turn is real, and not rounding on a plateau, if a neighbour is this many times as far from zero.
_TURN_DEPTH = 1.05
# A turn is located to this share of the gap between its neighbours.
_TURN_PRECISION = 1e-4
_ROOT_STEPS = 500
# The entries of the k × k matrices that are formed at one time: 4 MB.
_BATCH_ENTRIES = 500_000


def invert(excess: Curve, probes: Floats) -> Intervals:
    """Return the β at which `excess` is at most zero, looking at the probes and at ±∞."""
    points = np.unique(np.append(probes, [-_FAR, _FAR]))
    values = excess(points)
    # A dip between probes could hide a whole piece of the set, and a bump a hole in it.
    for at in _turns_towards_zero(values):
        point, value = _turning_point(excess, points[at - 1], points[at + 1], np.sign(values[at]))
        points = np.append(points, point)
        values = np.append(values, value)
    order = np.argsort(points)
    return accepted_intervals(excess, points[order], values[order])


def accepted_intervals(excess: Curve, points: Floats, values: Floats) -> Intervals:
    """Solve for the ends of the set, given sorted points that separate them and their excesses."""
    from scipy.optimize import brentq  # slow to import, and simulations do not need it

    # On the scale of arcsinh β a bracket out to infinity is short, and small values keep their
    # digits. Known values are looked up, because the round trip could change a sign.
    known = dict(zip(np.arcsinh(points), values, strict=True))

    def excess_at(position: float) -> float:
        if position in known:
            return known[position]
        return excess(np.sinh([position]))[0]

    ends = []
    if values[0] <= 0:
        ends.append(-np.inf)
    for low, high in pairwise(known):
        if (known[low] <= 0) != (known[high] <= 0):
            root = brentq(
                excess_at, low, high, xtol=_ROOT_NEAR_ZERO, rtol=ROUNDING, maxiter=_ROOT_STEPS
            )
            ends.append(float(np.sinh(root)))
    if values[-1] <= 0:
        ends.append(np.inf)
    return list(zip(ends[::2], ends[1::2], strict=True))


def combination(beta: Floats | float) -> Floats:
    """Return (1, −β) scaled to length one: the coefficients of y and x in the error y − xβ."""
    value = np.asarray(beta, dtype=np.float64)
    coefficients = np.stack([np.ones_like(value), -value], axis=-1)
    return coefficients / np.hypot(1, value)[..., None]


def in_batches(function: Curve, beta: Floats, k: int) -> Floats:
    """Apply a function that forms k × k matrices for each β, within a fixed amount of memory."""
    size = 1 + _BATCH_ENTRIES // k**2
    if len(beta) <= size:
        return function(beta)
    results = []
    with progress_bar(len(beta), "Inverting the test") as bar:
        for part in row_blocks(len(beta), size):
            results.append(function(beta[part]))
            bar.update(part.stop - part.start)
    return np.concatenate(results, axis=-1)


@contextmanager
def singular_as_bad_input(name: str, cure: str) -> Iterator[None]:
    """Turn a failure to invert a matrix into an error that says what to do."""
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise ValueError(
            f"{name} must invert a covariance matrix that is singular here, as with few clusters "
            f"or an outcome that is constant in a group. {cure}"
        ) from error


def _turns_towards_zero(values: Floats) -> np.ndarray:
    """Return where the values approach zero and turn back without crossing it, nearest first."""
    middle = values[1:-1]
    neighbours = np.array([values[:-2], values[2:]])
    same_side = (neighbours * middle > 0).all(axis=0)
    nearest = np.abs(middle) < np.abs(neighbours).min(axis=0)
    deep = _TURN_DEPTH * np.abs(middle) < np.abs(neighbours).max(axis=0)
    turns = 1 + np.flatnonzero(same_side & nearest & deep)
    return turns[np.argsort(np.abs(values[turns]))][:_TURNS_REFINED]


def _turning_point(excess: Curve, low: float, high: float, side: float) -> tuple[float, float]:
    """Return the β between two others at which `side` × `excess` is least, and its excess."""
    from scipy.optimize import minimize_scalar

    start = np.arctan(low)
    width = np.arctan(high) - start

    def height(share: float) -> float:
        return side * excess(np.tan([start + share * width]))[0]

    best = minimize_scalar(height, bounds=(0, 1), options={"xatol": _TURN_PRECISION})
    return np.tan(start + best.x * width), side * best.fun
