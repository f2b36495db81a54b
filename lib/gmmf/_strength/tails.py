"""The allowance that the finite-sample hurdle makes for first-stage errors with heavy tails.

A variance from n cases has a relative variance of (kurtosis − 1)/n, and its inverse is too large by
about that share on average. F_r has k such inverses, whereas F_eff pools its variances and
gains little from this allowance. It is ours, and its constants are calibrated on simulated courts.
"""

import numpy as np

from gmmf._model.leverage import Units
from gmmf._model.model import Model
from gmmf._numerics.covariance import Robust
from gmmf._numerics.storage import squared_scores
from gmmf._numerics.tolerances import LOOSE, SINGULAR, TINY
from gmmf._strength import calibration


def tail_factor(model: Model, units: Units) -> float:
    """Return the factor that raises the hurdle of F_r."""
    if model.binary_x is not None or model.covariance.pools_variances:
        return 1.0  # the first has an allowance of its own
    # The tail seen along one instrument warns of luck along the others, but not along itself.
    if model.k == 1 or units.per_instrument < calibration.FEWEST_UNITS_FOR_TAILS - LOOSE:
        return 1.0
    excess = max(_kurtosis(model, units) - calibration.USUAL_KURTOSIS, 0)
    factor = 1 + calibration.TAIL_MARGIN * excess / units.per_instrument
    return min(factor, calibration.LARGEST_TAIL_FACTOR)


def _kurtosis(model: Model, units: Units) -> float:
    """Compare each unit's squared score with itself, and with others that share its instruments.

    With groups and no constant, that is the kurtosis within them, each weighted by its variance
    squared over its size. A constant lets unequal variances leak in when the groups are few.
    """
    by_unit = units.clusters or Robust()
    w2 = model.w2
    if not model.covariance.sums_independent_units:
        w2 = model.z.covariance(by_unit, model.v2)
    # With leverage h, a unit's products with the others weigh (1 − h)/h times its own square.
    share = np.minimum(units.leverage, calibration.MOST_UNIT_LEVERAGE)
    odds = share / (1 - share)
    scaled = model.v2 * np.sqrt(units.spread(odds))
    own = squared_scores(model.z, units.clusters, model.v2) ** 2
    others = np.sum(w2 * model.z.covariance(by_unit, scaled)) - odds @ own
    return float(own.sum() / max(others, SINGULAR * own.sum(), TINY))
