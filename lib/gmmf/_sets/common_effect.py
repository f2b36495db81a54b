"""Choose a test of one common effect that suits the sample, run it, and invert it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gmmf._checks import Floats
from gmmf._model.diagnostics import Diagnostics
from gmmf._numerics.distributions import chi2_critical, chi2_tail, f_critical, f_tail
from gmmf._numerics.storage import score_products
from gmmf._numerics.tolerances import NEGLIGIBLE
from gmmf._sets.anderson_rubin import ar_intervals, ar_statistic
from gmmf._sets.clr import clr_intervals, clr_test
from gmmf._sets.intervals import Intervals, rescale, union
from gmmf._sets.inversion import singular_as_bad_input
from gmmf._sets.large_sample import LargeSample
from gmmf._sets.null_imposed import NullImposed
from gmmf._sets.pooled import PooledChiSquared
from gmmf._sets.quadratics import PAIRS
from gmmf._sets.wild import WildBootstrap

METHODS = ("auto", "ar", "wild", "pooled", "clr")
# Limits that keep the bootstrap to about a second.
_MOST_UNITS_FLIPPED = 5000
_MOST_WORK_PER_DRAW = 3e6


class Inverted(NamedTuple):
    """A test of one value, and the set of all values that it accepts."""

    statistic: float
    p_value: float
    intervals: Intervals


class CommonEffect:
    """A model's confidence sets for an effect that is the same for everybody."""

    def __init__(self, diagnostics: Diagnostics) -> None:
        self._diagnostics = diagnostics
        self._model = diagnostics.model
        self._units = diagnostics.leverage.units
        self.moments = NullImposed(self._model)
        self.large_sample = LargeSample(diagnostics)

    @cached_property
    def default_method(self) -> str:
        """The method that suits the sample. It never depends on how a test comes out."""
        if self._model.covariance.pools_variances:
            return "ar"
        if self.large_sample.chi_squared_holds and self.moments.is_invertible:
            return "ar"
        return "wild" if self._can_flip else "pooled"

    def resolve(self, method: str) -> str:
        """Return the method that is run when this one is asked for."""
        return self.default_method if method == "auto" else method

    def test(self, method: str, alpha: float, null: float, draws: int, seed: int) -> Inverted:
        """Test `null` by one of the methods, and invert the test."""
        chosen = self.resolve(method)
        if chosen == "wild" and alpha * (draws + 1) < 1 - NEGLIGIBLE:
            raise ValueError(f"{draws:,} draws are too few for level={1 - alpha:g}; raise draws.")
        with singular_as_bad_input(f"method={chosen!r}", "Leave method= out."):
            if self._model.covariance.pools_variances and chosen in ("ar", "clr"):
                found = self._classical(chosen, alpha, null)
            else:
                found = self._robust(chosen, alpha, null, draws, seed)
        if method != "auto" or not self.large_sample.needs_f_test:
            return found
        # A value is rejected only if both tests reject it.
        other = self._classical("ar", alpha, null)
        intervals = union(found.intervals, other.intervals)
        return Inverted(found.statistic, max(found.p_value, other.p_value), intervals)

    def _robust(self, method: str, alpha: float, null: float, draws: int, seed: int) -> Inverted:
        moments = self.moments
        beta = moments.coordinates.from_user(null)
        if method == "ar":
            found = self._anderson_rubin(alpha, beta)
        elif method == "clr":
            if not moments.is_invertible:
                raise np.linalg.LinAlgError
            found = _clr(moments.zy, moments.zx, moments.w, alpha, beta)
        else:
            test = self._bootstrap(draws, seed) if method == "wild" else self._pooled()
            found = Inverted(*test.test(beta), test.intervals(alpha))
        return found._replace(intervals=rescale(found.intervals, *moments.coordinates))

    def _anderson_rubin(self, alpha: float, beta: float) -> Inverted:
        if not self.moments.has_invertible_blocks():
            raise np.linalg.LinAlgError
        k = self._model.k
        moments = (self.moments.zy, self.moments.zx, self.moments.w * self._inflation)
        statistic = ar_statistic(*moments, beta)
        intervals = ar_intervals(*moments, chi2_critical(alpha, k))
        return Inverted(statistic, chi2_tail(statistic, k), intervals)

    def _bootstrap(self, draws: int, seed: int) -> WildBootstrap:
        rows = self._diagnostics.rows if self._can_flip else None
        if rows is None:
            raise ValueError(
                "method='wild' needs robust or one-way clustered errors, and at most "
                f"{_MOST_UNITS_FLIPPED:,} rows or clusters of moderate width. Leave method= out."
            )
        y = rows.v1 + rows.z @ self._model.zy
        x = rows.v2 + rows.z @ self._model.zx
        inflation = 1.0 if rows.has_effects else 1 / (1 - self._units.lost_to_effects)
        return WildBootstrap(rows, self.moments.recombine(y, x).T, draws, seed, inflation)

    def _pooled(self) -> PooledChiSquared:
        model = self._model
        moments = self.moments
        own: Floats = np.zeros((len(PAIRS), 1))
        if model.covariance.sums_independent_units:
            own = score_products(
                model.z, self._units.clusters, *moments.recombine(model.y, model.x)
            )
        return PooledChiSquared(moments.zy, moments.zx, moments.w, own, self._inflation)

    def _classical(self, method: str, alpha: float, null: float) -> Inverted:
        """Run the tests in their original forms, which use the reduced form's residuals."""
        model = self._model
        k = model.k
        df = model.residual_df
        beta = model.coordinates.from_user(null)
        moments = (model.zy, model.zx, np.eye(2 * k) / df)
        if method == "clr":
            found = _clr(*moments, alpha, beta)
        else:
            statistic = ar_statistic(*moments, beta) / k
            intervals = ar_intervals(*moments, k * f_critical(alpha, k, df))
            found = Inverted(statistic, f_tail(statistic, k, df), intervals)
        return found._replace(intervals=rescale(found.intervals, *model.coordinates))

    @cached_property
    def _can_flip(self) -> bool:
        covariance = self._model.covariance
        n_units = covariance.n_clusters or self._model.n
        if not covariance.sums_independent_units or n_units > _MOST_UNITS_FLIPPED:
            return False
        rows = self._diagnostics.rows
        return rows is not None and n_units * rows.exogenous.shape[1] <= _MOST_WORK_PER_DRAW

    @property
    def _inflation(self) -> float:
        """The factor that gives a variance back what removing the controls took."""
        return 1 / (1 - self._units.lost_to_controls)


def _clr(zy: Floats, zx: Floats, w: Floats, alpha: float, beta: float) -> Inverted:
    statistic, p_value = clr_test(zy, zx, w, np.array([beta])).ravel().tolist()
    return Inverted(statistic, p_value, clr_intervals(zy, zx, w, alpha))
