"""Find the values that no fit can use: those that are missing, infinite or extreme."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from gmmf._checks import Floats, Integers

# Doubles end at 1e308, and sums of squares need room.
_LARGEST = 1e150


def is_ordinary(values: Floats) -> bool:
    """Tell, in one quick pass, that no value is missing or extreme."""
    with np.errstate(all="ignore"):
        return len(values) / _LARGEST**2 < float(values @ values) < _LARGEST**2


def refuse_extreme(name: Hashable, values: Floats) -> None:
    """Refuse numbers that are infinite, or whose squares would overflow or vanish."""
    if is_ordinary(values):
        return
    size = float(np.abs(values[~np.isnan(values)]).max(initial=0))
    if size == np.inf:
        raise ValueError(
            f"{name!r} has infinite values, as a log of zero or a division by zero gives. Correct "
            "them, or set them to NaN if the estimate is to leave those rows out."
        )
    if size > _LARGEST or 0 < size < 1 / _LARGEST:
        fault = "large" if size > 1 else "small"
        raise ValueError(f"{name!r} is too {fault} to square; rescale it.")


def missing_rows(frame: pd.DataFrame) -> dict[Hashable, Integers]:
    """Find where each column is missing. None may be extreme."""
    for name, column in frame.items():
        if column.dtype.kind == "f":
            refuse_extreme(name, column.to_numpy())
    return {name: np.flatnonzero(column.isna()) for name, column in frame.items()}


def complete_rows(missing: Mapping[Hashable, Integers], n: int) -> np.ndarray:
    """Mark the rows at which no column is missing, of which there must be some."""
    complete = np.ones(n, dtype=bool)
    for rows in missing.values():
        complete[rows] = False
    if not complete.any():
        worst = max(missing, key=lambda name: len(missing[name]))
        raise ValueError(
            f"No row is complete: {worst!r} is missing in {len(missing[worst])} of {n} rows."
        )
    return complete
