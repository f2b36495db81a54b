"""The finite-sample hurdle: how large an F statistic gets by luck at the boundary of weakness.

It is ours. It is simulated where some variance rests on few units, and comes from a formula
elsewhere. A binary regressor or heavy tails then raise it. Here "2sls" stands for the effective F,
and "gmmf" for the robust F.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gmmf._checks import Floats
from gmmf._core.estimators import direction
from gmmf._model.diagnostics import Diagnostics
from gmmf._numerics.distributions import noncentral_chi2_critical, noncentral_f_critical
from gmmf._strength import calibration
from gmmf._strength.binary import binary_factors
from gmmf._strength.outcome import own_fs
from gmmf._strength.simulated_f import SimulatedF, affordable_draws
from gmmf._strength.tails import tail_factor

# Beyond this the noncentral F is the noncentral χ², and SciPy's search for it fails.
_MOST_DF = 1e7
# A simulated quantile needs this many draws beyond it.
_FEWEST_IN_TAIL = 2


class Height(NamedTuple):
    """A hurdle, with the factors by which a binary regressor and heavy tails have raised it."""

    value: float
    binary_factor: float
    tail_factor: float


class Hurdle:
    """One model's finite-sample hurdles."""

    def __init__(self, diagnostics: Diagnostics) -> None:
        self._diagnostics = diagnostics
        self._model = diagnostics.model
        self._units = diagnostics.leverage.units
        statistics = own_fs(self._model.f.effective, self._model.f.robust)
        self._available = [name for name in ("2sls", "gmmf") if np.isfinite(statistics[name])]

    def value(self, estimator: str, strength: float, alpha: float, large_sample: float) -> Height:
        """Return the hurdle, given the large-sample critical value at this strength."""
        simulated = self.simulated
        scale = self._model.robust_scale
        plain = large_sample
        noisy = large_sample
        if simulated is not None:
            plain = max(plain, simulated.critical_value(estimator, strength, alpha) / scale)
        if simulated is None or alpha * simulated.draws < _FEWEST_IN_TAIL:
            n_units = self._units_along(estimator)
            by_tails = min(n_units, self._units_by_tails(estimator))
            unscaled = large_sample / scale
            plain = max(plain, unscaled * self._formula(estimator, strength, alpha, n_units))
            noisy = unscaled * self._formula(estimator, strength, alpha, by_tails)
        # Heavy tails show in the kurtosis, and in the formula's units. Only the larger one counts.
        tails = self._tail_factor if estimator == "gmmf" else 1.0
        binary = self._binary_factors[estimator]
        return Height(binary * max(tails * plain, noisy), binary, tails)

    @cached_property
    def few_units(self) -> bool:
        """Whether some variance rests on few enough units for large samples to mislead."""
        if not self._available or self._model.covariance.pools_variances:
            return False
        return self.effective_units < calibration.MANY_UNITS

    @cached_property
    def effective_units(self) -> float:
        """The fewest units behind the instruments' variances on average, or an estimator's own."""
        return min([self._units.per_instrument, *map(self._units_along, self._available)])

    @cached_property
    def simulated(self) -> SimulatedF | None:
        """The simulation, unless it is needless or too costly."""
        rows = self._diagnostics.rows if self.few_units else None
        if rows is None or (draws := affordable_draws(rows)) is None:
            return None
        kept = 1.0 if rows.has_effects else 1 - self._units.fit_lost_to_effects
        return SimulatedF(rows, self._model.zx, self._available, draws, kept)

    @cached_property
    def _binary_factors(self) -> dict[str, float]:
        return binary_factors(self._model)

    @cached_property
    def _tail_factor(self) -> float:
        return tail_factor(self._model, self._units)

    def _formula(self, estimator: str, strength: float, alpha: float, n_units: float) -> float:
        """Return the factor by which an estimated variance raises the large-sample value.

        The variance is taken to keep only a share of its true size on average, and to vary as a χ².
        That makes the statistic a multiple of a noncentral F.
        """
        model = self._model
        df: float = model.residual_df
        kept = df / model.n
        if not model.covariance.pools_variances:
            # Fitting the first stage costs one unit. Inverting the matrix costs two more.
            lost = (3 if estimator == "gmmf" else 1) / self._units.per_instrument
            kept = (1 - lost) * (1 - self._units.fit_lost_to_controls)
            df = n_units - 1
        if kept <= 0 or df < 1:
            return np.inf
        noncentrality = model.k * strength
        exact = noncentral_f_critical(alpha, model.k, min(df, _MOST_DF), noncentrality)
        return exact / (noncentral_chi2_critical(alpha, model.k, noncentrality) / model.k) / kept

    def _units_along(self, estimator: str) -> float:
        """Return the equivalent number of units behind the estimator's own instrument."""
        return _equivalent_count(self._units.total(self._instruments[estimator] ** 2))

    def _units_by_tails(self, estimator: str) -> float:
        """Return how many normal scores would give as noisy a variance as the actual ones."""
        scores = self._units.total(self._instruments[estimator] * self._model.v2)
        return 3 * _equivalent_count(scores**2)  # the kurtosis of a normal

    @cached_property
    def _instruments(self) -> dict[str, Floats]:
        """The one instrument that each estimator makes of them all."""
        model = self._model
        return {name: model.z.times(direction(model.moments, name)) for name in self._available}


def _equivalent_count(shares: Floats) -> float:
    return float(shares.sum() ** 2 / (shares @ shares))
