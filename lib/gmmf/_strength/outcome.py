"""The outcome of holding one F statistic against the published test and our check."""

from typing import NamedTuple


def own_fs(effective: float, robust: float) -> dict[str, float]:
    """Return the F that speaks for each estimator."""
    return {"2sls": effective, "liml": effective, "gmmf": robust}


class Verdict(NamedTuple):
    """An F statistic, and what it must exceed.

    Attributes
    ----------
    critical_value
        The published test's.
    boundary_value
        The same at the simplified test's boundary, or at its own if that is higher.
    finite_sample_value
        Our hurdle, at that boundary.
    fragile
        Whether the statistic inverts a nearly singular matrix.
    binary_factor, tail_factor
        How much a binary regressor, or heavy tails, have raised the hurdle.
    collapses
        Whether F clears the hurdle, but its jackknife version is below the boundary's strength.
    """

    f: float
    critical_value: float
    boundary_value: float
    finite_sample_value: float
    fragile: bool = False
    binary_factor: float = 1.0
    tail_factor: float = 1.0
    collapses: bool = False

    @property
    def rejects_weak(self) -> bool:
        """Whether the published test rejects weak instruments."""
        return bool(self.f > self.critical_value)

    @property
    def passes(self) -> bool:
        """Whether it does, and our check confirms it."""
        clears = self.rejects_weak and self.f > self.finite_sample_value
        return bool(clears and not self.fragile and not self.collapses)


class Support(NamedTuple):
    """The group, instrument, cluster or row that carries the most, and each F without it."""

    kind: str
    label: object
    f_effective: float
    f_robust: float

    def own_f(self, estimator: str) -> float:
        """Return the F that speaks for an estimator."""
        return own_fs(self.f_effective, self.f_robust)[estimator]
