"""One data set, as the moments that the core works on."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmmf._checks import Floats, true_or_false
from gmmf._core import estimators, first_stage
from gmmf._core.moments import Moments
from gmmf._input.sample import Sample
from gmmf._model.basis import orthonormalise
from gmmf._model.coordinates import EXOGENOUS, RESIDUALS, Triangle, instrument_columns
from gmmf._model.groups import instrument_groups, is_group_mean
from gmmf._model.rank import diagnose, is_singular, is_zero_variance
from gmmf._numerics import absorb
from gmmf._numerics.codes import is_nested
from gmmf._numerics.covariance import Covariance, Robust
from gmmf._numerics.linalg import combine_blocks
from gmmf._numerics.tolerances import SINGULAR


class FStatistics(NamedTuple):
    """The three first-stage F statistics; NaN where one is unavailable."""

    nonrobust: float
    effective: float
    robust: float


class Binary(NamedTuple):
    """Which rows have the higher of just two values, and the step between the two."""

    is_high: NDArray[np.bool_]
    step: float


class Model:
    """A sample with its controls partialled out, in standard coordinates.

    There the instruments z are orthonormal, and so are the residuals v1 and v2 of y and x on them.
    Every statistic is equivariant, so the change costs nothing, and it keeps the scale of the
    user's variables out of the rounding errors.

    Attributes
    ----------
    n, p, k
        The numbers of rows, controls and instruments.
    effects
        The codes of each absorbed set that no finer set makes redundant, largest first.
    w, w2
        The covariance of (Z'v₁, Z'v₂), and its block for Z'v₂.
    iid_scale, robust_scale
        Stata's corrections, which divide the F statistics.
    problems
        What is wrong with `w2`, if anything.
    unavailable
        The estimators that cannot be computed, each with the reason.
    """

    def __init__(self, sample: Sample, small_sample: bool) -> None:
        self.small_sample = true_or_false(small_sample, "small_sample")
        self.covariance = _simplest_form(sample.covariance)
        self._describe(sample)
        n_charged = self._count_effects(sample)
        self._standardise(sample)
        self.w = self.z.covariance(self.covariance, self.v1, self.v2)
        self.w2 = self.w[self.k :, self.k :]
        self.iid_scale = 1.0
        self.robust_scale = 1.0
        if self.small_sample:
            n_columns = self.p + self.k + n_charged
            self.iid_scale = self.n / self.residual_df
            self.robust_scale = self.covariance.small_sample_factor(self.n, n_columns)
        self.problems = diagnose(self.z, self.v1, self.v2, self.w2, self.covariance)
        self.unavailable = self._unavailable()

    @cached_property
    def moments(self) -> Moments:
        """The moments, in standard coordinates."""
        return Moments(np.eye(self.k), self.zx, self.zy, np.eye(2), self.n, self.w2, self.omega_u)

    @cached_property
    def b_2sls(self) -> float:
        """The 2SLS estimate, in standard coordinates."""
        return float(estimators.estimate(self.moments, "2sls"))

    @cached_property
    def structural_w(self) -> Floats:
        """The covariance of (Z'û, Z'x), for the 2SLS residuals û.

        It gives the covariance of Z'(y − xb) at any b. Starting from û and not from y keeps the
        terms of that sum from cancelling when the instruments are strong.
        """
        return self.z.covariance(self.covariance, self.residuals(self.b_2sls), self.x)

    @property
    def x_fitted(self) -> Floats:
        """The first stage's fitted values, in standard coordinates."""
        return self.x - self.v2

    def residuals(self, b: float) -> Floats:
        """Return y − xb, in standard coordinates."""
        return self.y - b * self.x

    def omega_u(self, b: Floats | float) -> Floats:
        """Return the covariance of Z'u, at the residuals y − xb."""
        combination = np.array([1, self.b_2sls - b])
        return combine_blocks(self.structural_w, combination, combination)

    def estimate(self, name: str) -> tuple[float, float]:
        """Return an estimate and its standard error, in the user's coordinates."""
        if name in self.unavailable:
            return np.nan, np.nan
        std_error = self.coordinates.scale * np.sqrt(self._variance(name))
        return self.coordinates.to_user(self.standard_estimate(name)), std_error

    def standard_estimate(self, name: str) -> float:
        """Return an estimate in standard coordinates."""
        return float(estimators.estimate(self.moments, name))

    def influence(self, name: str) -> Floats:
        """Return the vector that carries Z'u into an IV estimator's error."""
        return estimators.influence(self.moments, name) / np.sqrt(self._sandwich_excess(name))

    @cached_property
    def f(self) -> FStatistics:
        """The first-stage F statistics."""
        effective = np.nan
        robust = np.nan
        if self._has_variance:
            effective = float(first_stage.f_effective(self.moments)) / self.robust_scale
        if not self.problems.singular:
            robust = float(first_stage.f_robust(self.moments)) / self.robust_scale
        nonrobust = float(first_stage.f_nonrobust(self.moments)) / self.iid_scale
        return FStatistics(nonrobust, effective, robust)

    def _variance(self, name: str) -> float:
        if name == "ols":
            residuals = self.residuals(self.standard_estimate("ols"))
            meat = self.covariance(self.x[:, None], residuals).item()
            return float(meat / (self.x @ self.x) ** 2) if meat >= 0 else np.nan
        if self.problems.in_one_unit and (name == "gmm" or self.k == 1):
            return np.nan  # it would lean on the very variance that cannot be seen
        variance = float(estimators.variance(self.moments, name)) / self._sandwich_excess(name)
        # Scores that cancel within every cluster would give an error of zero.
        if is_zero_variance(variance / float(np.sum(self.influence(name) ** 2)), self.n):
            return np.nan
        return variance

    def _sandwich_excess(self, name: str) -> float:
        """Return the sandwich variance over the one in use, which differ only for classical LIML.

        Its variance is σ² over the k-class denominator.
        """
        if name == "liml" and self.covariance.pools_variances:
            return float(estimators.influence(self.moments, name) @ self.zx)
        return 1.0

    @property
    def _has_variance(self) -> bool:
        return not is_zero_variance(np.trace(self.w2), self.n)

    def _describe(self, sample: Sample) -> None:
        """Keep what results need to know of the sample, and none of the caller's arrays."""
        variables = sample.variables
        self.y_name = variables.y.name
        self.x_name = variables.x.name
        self.weights_name = sample.weights_name
        self.n_dropped = sample.n_dropped
        self.notes = list(sample.notes)
        self.cautions = sample.cautions
        self.row_labels = sample.row_labels
        self.cluster_labels = sample.cluster_labels
        self.outcome = variables.y.values.copy()
        self.binary_x = _as_binary(variables.x.values)

    def _count_effects(self, sample: Sample) -> int:
        """Count the absorbed effects. Return how many the robust F statistics are charged for."""
        given = list(sample.effects.values())
        self.effect_names = list(sample.effects)
        self.effects = [given[at] for at in absorb.distinct(given)]
        self.n_absorbed = 0
        if not given:
            return 0
        self.n_absorbed, exact = absorb.count(self.effects)
        self.notes.append(
            f"Absorbed {self.n_absorbed:,} fixed effects: {', '.join(sample.effects)}."
        )
        if not exact:
            self.notes.append(
                "That count is an upper bound, so the F statistics may be a little low."
            )
        crossed = [
            codes
            for codes in given
            if not any(is_nested(codes, way.codes) for way in self.covariance.ways)
        ]
        if len(crossed) == len(given):
            return self.n_absorbed
        n_crossed, _ = absorb.count(crossed)
        return max(n_crossed, 1)  # effects within clusters count as one, as in Stata

    def _standardise(self, sample: Sample) -> None:
        self.basis = orthonormalise(sample, self.n_absorbed)
        self.root_weights = self.basis.root_weights
        self.n = len(self.root_weights)
        self.p = len(self.basis.controls)
        self.k = len(self.basis.instruments)
        self.residual_df = self.n - self.p - self.k - self.n_absorbed
        self.groups, self.plain_instruments = instrument_groups(
            sample.variables, self.basis.kept_instruments
        )

        self.instrument_is_group_mean = is_group_mean(sample.variables)

        self.triangle = Triangle(self.basis.r, self.p)
        self.coordinates = self.triangle.coordinates
        self.zx = self.triangle.zx
        self.zy = self.triangle.zy
        if np.linalg.norm(self.zx) < SINGULAR:
            raise ValueError(
                f"The instruments are exactly uncorrelated with {self.x_name!r}, so no IV "
                "estimate exists. Use other instruments."
            )

        q = self.basis.q
        self.exogenous = q.select(EXOGENOUS)
        self.controls = q.select(slice(self.p))
        self.z = q.select(instrument_columns(self.p))
        self.v2, self.v1 = np.ascontiguousarray(q.select(RESIDUALS).rows(slice(None)).T)
        self.y = self.v1 + self.z.times(self.zy)
        self.x = self.v2 + self.z.times(self.zx)

    def _unavailable(self) -> dict[str, str]:
        reasons = {}
        if self.problems.singular:
            lost = "F_r" if self._has_variance else "F_eff, F_r"
            reasons["gmmf"] = (
                f"{lost}, GMMf, anderson_rubin() and two_step() are unavailable, because the "
                f"robust first-stage matrix is singular: {self.problems.singular}"
            )
        too_few = not self.covariance.has_more_units_than(self.k)
        if too_few or is_singular(self.omega_u(self.b_2sls), self.n):
            reasons["gmm"] = (
                "Two-step GMM and Hansen's J are unavailable, because the covariance of the "
                "moments is singular."
            )
        return reasons


def _simplest_form(covariance: Covariance) -> Covariance:
    """Write HAC without lags as the robust matrix that it is, but with dummies stored in full."""
    if covariance.series is not None and not covariance.series.lags:
        return Robust(covariance.label)
    return covariance


def _as_binary(values: Floats) -> Binary | None:
    low = values.min()
    high = values.max()
    is_high = values == high
    return Binary(is_high, float(high - low)) if (is_high | (values == low)).all() else None
