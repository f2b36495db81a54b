"""Our rule for when a sample is large enough for χ² tests. It never looks at a test's outcome."""

from functools import cached_property

import numpy as np

from gmmf._model.diagnostics import Diagnostics

# Calibrated on the shapes of `gmmf.book.shapes`, so that the χ² form is used only where it covers.
# These count units to an instrument: the fewest, and enough to trust the allowance for controls.
_FEWEST_UNITS = 10
_UNITS_FOR_ANY_CONTROLS = 100
# These are shifts of the statistic, in its standard deviations.
_MOST_SHIFT_BY_SKEW = 0.05
_MOST_SHIFT_BY_FITTING = 0.15
# A sample can understate its errors' skewness, so this much is added to the square.
_UNSEEN_SKEW = 0.25

_DIRECTIONS = 24


class LargeSample:
    """What large samples can promise for one model."""

    def __init__(self, diagnostics: Diagnostics) -> None:
        self._model = diagnostics.model
        self._leverage = diagnostics.leverage
        self._units = diagnostics.leverage.units
        self._root_k = np.sqrt(self._model.k)

    @cached_property
    def chi_squared_holds(self) -> bool:
        """Whether the sample is large enough for the χ² form of the Anderson–Rubin test.

        Skewed errors shift that statistic by about their squared skewness times √k / units
        standard deviations, and removing the controls shifts it by about their share times √k.
        """
        n_units = self._units.per_instrument
        if n_units < _FEWEST_UNITS:
            return False
        if (_UNSEEN_SKEW + self._squared_skewness) * self._root_k / n_units > _MOST_SHIFT_BY_SKEW:
            return False
        shift = self._units.lost_to_controls * self._root_k
        return n_units >= _UNITS_FOR_ANY_CONTROLS or shift <= _MOST_SHIFT_BY_FITTING

    @property
    def wald_form_holds(self) -> bool:
        """Whether it is also large enough for tests whose variances come from the reduced form.

        Those variances are too small by a share of about 3 / units, and by the controls' share.
        The sum of the two, times √k, stands for the shift in a χ² statistic.
        """
        model = self._model
        if model.covariance.pools_variances:
            return (1 - model.residual_df / model.n) * self._root_k <= _MOST_SHIFT_BY_FITTING
        lost = 3 / self._units.per_instrument + self._units.lost_to_controls
        return self.chi_squared_holds and lost * self._root_k <= _MOST_SHIFT_BY_FITTING

    @cached_property
    def needs_f_test(self) -> bool:
        """Whether errors are so skewed, for the rows that carry the instruments, as to fool all.

        A small treated arm may hold none of a rare outcome's events. Its robust variance is then
        near zero, and flipping signs cannot supply the missing events. A pooled variance can.
        """
        if self._model.covariance.pools_variances:
            return False
        rows = self._model.k * self._leverage.rows.per_instrument
        return self._squared_skewness / rows > _MOST_SHIFT_BY_SKEW

    @cached_property
    def _squared_skewness(self) -> float:
        """The largest squared skewness of any combination of the residuals of y and of x."""
        v1 = self._model.v1
        v2 = self._model.v2
        v1_squared = v1 * v1
        v2_squared = v2 * v2
        angles = np.linspace(0, np.pi, _DIRECTIONS, endpoint=False)
        cos = np.cos(angles)
        sin = np.sin(angles)
        third = cos**3 * (v1_squared @ v1) + sin**3 * (v2_squared @ v2)
        third += 3 * cos * sin * (cos * (v1_squared @ v2) + sin * (v2_squared @ v1))
        return len(v1) * float(np.max(third**2))
