"""What each instrument contributes, in the user's own basis."""

import numpy as np

from gmmf._checks import Floats
from gmmf._core.estimators import direction, weights_along
from gmmf._core.moments import Moments
from gmmf._model.model import Model


class UserBasis:
    """The user's instruments, which are the orthonormal ones times `to_user`."""

    def __init__(self, to_user: Floats) -> None:
        self.to_user = to_user
        self.from_user = np.linalg.inv(to_user)

    def coefficients(self, moments: Moments) -> Floats:
        """Return each instrument's first-stage coefficient."""
        return moments.zx @ self.from_user.T

    def own_f(self, moments: Moments) -> Floats:
        """Return each coefficient's squared t statistic, with no correction."""
        variances = np.vecdot(self.from_user @ moments.omega_v, self.from_user)
        return self.coefficients(moments) ** 2 / np.where(variances > 0, variances, np.nan)

    def weights(self, moments: Moments, estimator: str) -> Floats:
        """Return the estimator's weight on each instrument's own estimate."""
        a = direction(moments, estimator) @ self.from_user.T
        return weights_along(a, moments.zx @ self.to_user)


def instrument_statistics(model: Model, estimators: tuple[str, ...]) -> dict[str, Floats]:
    """Return each instrument's coefficient, variance, own F, own estimate and weights."""
    to_user = model.triangle.instruments
    x_scale = model.triangle.x_scale
    basis = UserBasis(to_user)
    unknown = np.full(model.k, np.nan)
    zv_variance = np.vecdot(to_user.T @ model.w2, to_user.T)
    with np.errstate(divide="ignore", invalid="ignore"):
        own_estimates = (model.zy @ to_user) / (model.zx @ to_user)
    own_f = unknown if model.problems.singular else basis.own_f(model.moments) / model.robust_scale
    table = {
        "pi": x_scale * basis.coefficients(model.moments),
        "var_v": x_scale**2 * zv_variance / (to_user**2).sum(axis=0),
        "f": own_f,
        "estimate": model.coordinates.to_user(own_estimates),
    }
    for name in ("2sls", "gmmf", "gmmf_diag"):
        if name in estimators:
            available = name not in model.unavailable
            table[f"weight_{name}"] = basis.weights(model.moments, name) if available else unknown
    return table
