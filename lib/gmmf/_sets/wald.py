"""The Wald test and interval, which hold only if the instruments are strong."""

import numpy as np

from gmmf._checks import Floats
from gmmf._numerics.distributions import normal_cdf, normal_quantile


def p_values(estimates: Floats, errors: Floats) -> Floats:
    """Test each estimate against zero."""
    return 2 * normal_cdf(-np.abs(estimates / errors))


def margins(errors: Floats, level: float) -> Floats:
    """Return half the length of each interval."""
    return normal_quantile((1 + level) / 2) * errors
