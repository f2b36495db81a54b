"""Find the sets of effects that others make redundant, as firms do industries."""

from gmmf._checks import Integers
from gmmf._numerics.codes import is_nested, n_categories


def distinct(sets: list[Integers]) -> list[int]:
    """Return the positions of the sets, largest first, less any in which another is nested."""
    largest_first = sorted(range(len(sets)), key=lambda at: n_categories(sets[at]), reverse=True)
    kept: list[int] = []
    for at in largest_first:
        if not any(is_nested(sets[finer], sets[at]) for finer in kept):
            kept.append(at)
    return kept
