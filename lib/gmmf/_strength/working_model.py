"""A simple model of the first-stage errors, under which the hurdle is simulated.

Like Bell and McCaffrey (2002), we keep the regressors and the clusters as they are, and ask how a
statistic behaves under a working model of the errors. This model is ours.
"""

import numpy as np
from scipy import linalg

from gmmf._checks import Floats
from gmmf._model.sample_rows import SampleRows
from gmmf._numerics.codes import sum_by
from gmmf._numerics.tolerances import NEGLIGIBLE, SINGULAR
from gmmf._strength import calibration
from gmmf._strength.calibration import LEAST_WITHIN, LONG_CLUSTER, PRIOR_ROWS


class Scatter:
    """Each unit's sum of squared residuals, split into its mean's part and the rest."""

    def __init__(self, rows: SampleRows) -> None:
        self.weight = sum_by(rows.unit, rows.constant**2)
        self.total = sum_by(rows.unit, rows.v2**2)
        self.between = sum_by(rows.unit, rows.v2 * rows.constant) ** 2 / self.weight
        self.within = np.maximum(self.total - self.between, 0)


class WorkingModel:
    """Normal first-stage errors with a variance for each unit, and the dependence that was found.

    Rows share a shock within each cluster, or with HAC follow an AR(1). `own_variances` tells
    whether the clusters that matter are long and varied enough to show their own variances.
    Otherwise the variances are pulled towards a power of leverage, fitted to the residuals.
    """

    def __init__(self, rows: SampleRows) -> None:
        self._rows = rows
        scatter = Scatter(rows)
        leverage = sum_by(rows.unit, np.vecdot(rows.z, rows.z))
        is_long = np.average(rows.sizes, weights=leverage) > LONG_CLUSTER
        is_varied = scatter.within.sum() > LEAST_WITHIN * scatter.total.sum()
        self.own_variances = bool(is_long and is_varied)

        variance: Floats = np.ones(len(rows.sizes))
        if not self.own_variances:
            variance = _variance_curve(rows, scatter, leverage / rows.sizes)
        shock: Floats = np.zeros(len(rows.sizes))
        if (rows.sizes > 1).any():
            variance, shock = _cluster_variances(rows, scatter, variance)
        self._sd = np.sqrt(variance)[rows.unit]
        self._loading = np.sqrt(shock * rows.sizes / scatter.weight)[rows.unit] * rows.constant

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Return `count` sets of errors, one per row of the result."""
        rows = self._rows
        errors = rng.standard_normal((count, len(rows.z)))
        if rows.covariance.series:
            return self._sd * self._autoregress(errors)
        errors *= self._sd
        if self._loading.any():
            errors += rng.standard_normal((count, len(rows.sizes)))[:, rows.unit] * self._loading
        return errors

    def covariance(self) -> Floats:
        """Return the true covariance of Z'v."""
        rows = self._rows
        scaled = rows.z * self._sd[:, None]
        if rows.covariance.series:
            loadings = self._autoregress(scaled.T, transpose=True)
            return loadings @ loadings.T
        return scaled.T @ scaled + rows.covariance(rows.z, self._loading)

    def _autoregress(self, shocks: Floats, transpose: bool = False) -> Floats:
        """Turn shocks into a stationary AR(1), or apply that map's transpose."""
        v = self._rows.v2  # a series' rows are in time order
        rho = np.clip(v[1:] @ v[:-1] / (v @ v), 0, calibration.MOST_AUTOCORRELATION)
        diagonal = np.append(np.sqrt(1 - rho**2), np.ones(len(v) - 1))
        beside = np.full(len(v), -rho)
        if transpose:
            return linalg.solve_banded((0, 1), [beside, diagonal], shocks.T).T
        return linalg.solve_banded((1, 0), [diagonal, beside], shocks.T).T


def _variance_curve(rows: SampleRows, scatter: Scatter, leverage: Floats) -> Floats:
    """Fit variances that grow as a power of leverage, by normal maximum likelihood."""
    fitted = sum_by(rows.unit, np.vecdot(rows.exogenous, rows.exogenous))
    df = np.maximum(rows.sizes - fitted, calibration.LEAST_RESIDUAL_SHARE * rows.sizes)
    index = np.log(leverage / leverage.mean() + calibration.LEVERAGE_OFFSET)
    curves = np.exp(calibration.LEVERAGE_POWERS[:, None] * (index - index.mean()))
    return curves[np.argmin(np.mean(scatter.total / df / curves, axis=1))]


def _cluster_variances(rows: SampleRows, scatter: Scatter, prior: Floats) -> tuple[Floats, Floats]:
    """Return the variance of each cluster's rows, pulled towards `prior`, and that of its shock."""
    df = rows.sizes - 1
    pooled = max(np.sum(scatter.within / prior) / df.sum(), SINGULAR)
    variance = (PRIOR_ROWS * pooled * prior + scatter.within) / (PRIOR_ROWS + df)

    # A shock's variance is in proportion to its rows', until those have almost none.
    least = LEAST_WITHIN * np.sum(scatter.total / prior) / rows.sizes.sum()
    proportion = variance + max(least - pooled, 0) * prior
    # A cluster's mean has the variance of one row plus its size times the shock's, less the share
    # that the regressors fit.
    sums = rows.covariance.pool(rows.exogenous * rows.constant[:, None])
    left = np.maximum(1 - np.vecdot(sums, sums) / scatter.weight, 0)
    excess = np.sum((scatter.between - left * variance) / proportion)
    return variance, proportion * max(excess / max(left @ rows.sizes, NEGLIGIBLE), 0)
