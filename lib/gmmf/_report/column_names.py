"""Lists of columns, kept short."""

import re
from collections import Counter

# A term with more dummies than this is counted, and not spelt out.
_DUMMIES_LISTED = 3


def listed_terms(names: list[str], room: float = float("inf")) -> str:
    """List columns in about `room` characters."""
    terms = [_term(name) for name in names]
    counts = Counter(terms)
    items = []
    for name, term in zip(names, terms, strict=True):
        is_few = counts[term] <= _DUMMIES_LISTED
        items.append(name if is_few else f"{term} ({counts[term]:,} columns)")
    return listed(list(dict.fromkeys(items)), room) or "none"


def listed(names: list[str], room: float, more: str = "more") -> str:
    """List the first name and as many others as fit in `room` characters, and count the rest."""
    shown = names[:1]
    while len(shown) < len(names) and len(", ".join(names[: len(shown) + 1])) <= room:
        shown.append(names[len(shown)])
    if rest := len(names) - len(shown):
        shown.append(f"and {rest:,} {more}")
    return ", ".join(shown)


def _term(name: str) -> str:
    """Drop a dummy's category, or the periods of a panel's instrument."""
    return re.sub(r"\[[^]]*\]", "", re.sub(r"(.*)\] for .*", r"past \1]", name))
