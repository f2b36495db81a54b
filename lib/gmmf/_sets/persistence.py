"""Check that a HAC covariance has enough lags."""

from typing import NamedTuple

import numpy as np

from gmmf._model.model import Model
from gmmf._numerics.tolerances import TINY

# Shares of the long-run variance, set by judgement: the least that passes, and the advice's aim.
_ENOUGH = 0.7
_WANTED = 0.8
# At this autocorrelation, the longest window tried still reaches that aim.
_MOST_AUTOCORRELATION = 0.99
_WINDOWS = np.arange(1, 1000)


class MissedPersistence(NamedTuple):
    """The scores' autocorrelation, the lags that were used, and the lags that it calls for."""

    autocorrelation: float
    lags: int
    wanted: int


def missed_persistence(model: Model) -> MissedPersistence | None:
    """Find whether the lags are too few.

    With AR(1) scores, Bartlett weights over M = lags + 1 periods capture the share
    1 − 2ρ(1 − ρ^M) / (M(1 − ρ²)) of the long-run variance.
    """
    series = model.covariance.series
    if series is None:
        return None
    adjacent = np.diff(series.periods[series.order]) == 1
    rho = 0.0
    for residuals in (model.residuals(model.b_2sls), model.v2):
        scores = (model.x_fitted * residuals)[series.order]
        rho = max(rho, (scores[1:] * scores[:-1]) @ adjacent / (scores @ scores + TINY))
    rho = min(rho, _MOST_AUTOCORRELATION)
    captured = 1 - 2 * rho * (1 - rho**_WINDOWS) / (_WINDOWS * (1 - rho**2))
    if captured[min(series.lags, len(_WINDOWS) - 1)] >= _ENOUGH:
        return None
    return MissedPersistence(float(rho), series.lags, int(np.argmax(captured >= _WANTED)))
