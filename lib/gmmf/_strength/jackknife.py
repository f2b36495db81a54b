"""The F statistics again, with each unit's residuals taken from a fit that leaves it out.

They guard against large variances at high leverage, which the simulated hurdle cannot see. That
decides with many skewed instruments on few rows.
"""

import numpy as np

from gmmf._model.diagnostics import Diagnostics
from gmmf._numerics.tolerances import NEGLIGIBLE
from gmmf._strength.hurdle import Hurdle
from gmmf._strength.outcome import own_fs


def jackknife_f(diagnostics: Diagnostics, hurdle: Hurdle) -> dict[str, float]:
    """Return each estimator's own F; NaN if units are many, or show their own variances."""
    model = diagnostics.model
    shown = hurdle.simulated is not None and hurdle.simulated.own_variances
    rows = diagnostics.rows if hurdle.few_units and not shown else None
    if rows is None:
        return own_fs(np.nan, np.nan)
    if rows.covariance.clusters:
        residuals = rows.left_out(rows.v2[:, None], rows.exogenous).ravel()
    else:
        # Controls' leverage only needs undoing, as HC2 does: it cannot inflate the numerator.
        spare = np.maximum(1 - np.vecdot(rows.exogenous, rows.exogenous), NEGLIGIBLE)
        residuals = rows.v2 * np.sqrt(spare + np.vecdot(rows.z, rows.z)) / spare
    w2 = rows.covariance(rows.z, residuals)
    if not rows.has_effects:
        w2 /= 1 - diagnostics.leverage.units.fit_lost_to_effects
    effective = float(model.zx @ model.zx / np.trace(w2))
    robust = np.nan
    if not model.problems.singular:
        robust = float(model.zx @ np.linalg.lstsq(w2, model.zx)[0] / model.k)
    return own_fs(effective, robust)
