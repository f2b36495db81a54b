"""What any regression gives: coefficients, their covariance, p-values and residuals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gmmf._checks import Floats, number_between, one_of
from gmmf._core.estimators import ESTIMATORS
from gmmf._model.coefficients import Coefficients, all_coefficients, first_stage, residuals
from gmmf._model.model import Model
from gmmf._sets import wald


class Regression:
    """The part of `Result` that is not about weak instruments."""

    _ESTIMATORS: tuple[str, ...] = ESTIMATORS
    _IS_PANEL = False  # there two-step GMM has corrected standard errors

    def __init__(self, model: Model) -> None:
        self._model = model
        estimates, errors = np.array([model.estimate(name) for name in self._ESTIMATORS]).T
        self.estimates = with_intervals(estimates, errors, self._ESTIMATORS, 0.95)

    def coefficients(self, estimator: str = "gmmf", level: float = 0.95) -> pd.DataFrame:
        """Return one estimator's coefficients on the endogenous regressor and the controls.

        Parameters
        ----------
        estimator : str
            A row of `estimates`.
        level : float
            The confidence level of the Wald intervals.

        Returns
        -------
        DataFrame
            A row per regressor, with the columns of `estimates`.
        """
        fitted = self._coefficients(estimator)
        return with_intervals(fitted.estimates, fitted.std_errors, self._regressors, level)

    def p_values(self, estimator: str = "gmmf") -> pd.Series:
        """Return the two-sided Wald p-value of each of `coefficients` against zero.

        They use the normal distribution, and presume strong instruments. For the endogenous
        regressor, ``confidence_set().p_value`` does not.

        Parameters
        ----------
        estimator : str
            A row of `estimates`.

        Returns
        -------
        Series
        """
        return wald_p_values(self.coefficients(estimator))

    def vcov(self, estimator: str = "gmmf") -> pd.DataFrame:
        """Return the covariance matrix of `coefficients`, with no degrees-of-freedom correction.

        Parameters
        ----------
        estimator : str
            A row of `estimates`.

        Returns
        -------
        DataFrame
        """
        covariance = self._coefficients(estimator).covariance
        return pd.DataFrame(covariance, index=self._regressors, columns=self._regressors)

    def residuals(self, estimator: str = "gmmf") -> pd.Series:
        r"""Return :math:`y - x\hat\beta` less the fitted controls and absorbed effects.

        They are not weighted. In a panel they are those of the transformed equation.

        Parameters
        ----------
        estimator : str
            A row of `estimates`.

        Returns
        -------
        Series
            On your data's index, for the rows that were used.
        """
        self._require(estimator)
        values = residuals(self._model, estimator)
        return pd.Series(values, self._model.row_labels.copy(), name="residual")

    def fitted_values(self, estimator: str = "gmmf") -> pd.Series:
        """Return the outcome less `residuals`, so that the absorbed effects are included.

        In a panel the outcome is in forward orthogonal deviations.

        Parameters
        ----------
        estimator : str
            A row of `estimates`.

        Returns
        -------
        Series
        """
        return (self._model.outcome - self.residuals(estimator)).rename("fitted")

    def first_stage(self, level: float = 0.95) -> pd.DataFrame:
        """Return the regression of the endogenous regressor on the instruments and the controls.

        Its standard errors have the same degrees-of-freedom correction as the F statistics.

        Parameters
        ----------
        level : float
            The confidence level of the intervals, which use the normal distribution.

        Returns
        -------
        DataFrame
            A row per instrument, then per control, with the columns of `estimates` and ``p_value``.
        """
        basis = self._model.basis
        fitted = first_stage(self._model)
        names = [*basis.controls, *basis.instruments]
        table = with_intervals(fitted.estimates, fitted.std_errors, names, level)
        table["p_value"] = wald_p_values(table).to_numpy()
        return table.iloc[np.roll(np.arange(len(names)), len(basis.instruments))]

    @property
    def _regressors(self) -> list[str]:
        return [self._model.x_name, *self._model.basis.controls]

    def _require(self, estimator: str) -> None:
        one_of(estimator, "estimator", self._ESTIMATORS)
        if estimator in self._model.unavailable:
            raise ValueError(self._model.unavailable[estimator])

    def _coefficients(self, estimator: str) -> Coefficients:
        self._require(estimator)
        fitted = all_coefficients(self._model, estimator, corrected=self._IS_PANEL)
        if np.isnan(self.estimates.std_error[estimator]):
            fitted.covariance[:] = np.nan
        return fitted


def wald_p_values(table: pd.DataFrame) -> pd.Series:
    """Test each estimate of a table against zero."""
    return pd.Series(wald.p_values(table.estimate, table.std_error), name="p_value")


def with_intervals(
    estimates: Floats, errors: Floats, labels: Sequence[str], level: float
) -> pd.DataFrame:
    """Tabulate estimates with their standard errors and Wald intervals."""
    margin = wald.margins(errors, number_between(level, "level"))
    return pd.DataFrame(
        np.column_stack([estimates, errors, estimates - margin, estimates + margin]),
        index=list(labels),
        columns=["estimate", "std_error", "ci_lower", "ci_upper"],
    )
