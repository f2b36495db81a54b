"""Every estimator on a batch of simulated panels, without building their rows.

A unit's history y₁ … y_T is a lower-triangular transform of a vector e. So e₁ … e_t span the same
instruments as y₁ … y_t, and are far better conditioned. Each variable of each period is then a
short vector of coefficients on e, and only the clustered covariances need the units themselves.
"""

import numpy as np

from gmmf._checks import Floats
from gmmf._core.estimators import estimate, weights
from gmmf._core.first_stage import f_effective, f_nonrobust, f_robust
from gmmf._core.moments import EveryDraw, X
from gmmf._numerics.blocks import row_blocks
from gmmf._simulation.shocks import Replications

# This many stay in the processor's cache.
_SCORES_AT_ONCE = 30_000


def estimate_panels(e: Floats, outcome: Floats, regressor: Floats) -> Replications:
    """Estimate balanced panels, in which each period has its own block of instruments.

    Parameters
    ----------
    e : ndarray, shape (reps, T, units)
    outcome, regressor : ndarray, shape (T − 2, T)
        The coefficients on e of the transformed y and of its transformed lag, a row per period.
    """
    reps, _, n_units = e.shape
    n_periods = len(regressor)
    # Instrument j is e[date[j]] in the equation of period[j], and zero in the other equations.
    period, date = np.tril_indices(n_periods)
    in_period = np.eye(n_periods)[period]
    k = len(period)

    def clustered(residual: Floats) -> Floats:
        omega = np.empty((reps, k, k))
        for block in row_blocks(reps, 1 + _SCORES_AT_ONCE // (k * n_units)):
            scores = residual[block, period] @ e[block]
            scores *= e[block, date]
            omega[block] = scores @ scores.mT
        return omega

    gram = e @ e.mT
    same_period = period[:, None] == period
    zz = np.where(same_period, gram[:, date[:, None], date], 0)
    zy = (outcome @ gram)[:, period, date]
    zx = (regressor @ gram)[:, period, date]

    # The residuals of y and of x on the instruments, and their cross-products in each period.
    residuals = np.tile([outcome, regressor], (reps, 1, 1, 1))
    residuals[:, :, period, date] -= np.linalg.solve(zz, np.stack([zy, zx], axis=-1)).mT
    products = np.einsum("ratj,rbtj->rabt", residuals @ gram[:, None], residuals)
    first_stage_residual = residuals[:, X]
    var_v = products[:, X, X] / n_units

    moments = EveryDraw(
        zz=zz,
        zx=zx,
        zy=zy,
        vv=products.sum(axis=-1),
        nobs=n_units * n_periods,
        omega_v=clustered(first_stage_residual),
        omega_u=lambda b: clustered(outcome - b[:, None, None] * regressor),
        omega_diagonal=zz * var_v[:, period, None],  # `diagonal_omega`, since zz is block-diagonal
    )
    explained = (moments.pi * zx) @ in_period
    draws = {
        "ols": estimate(moments, "ols"),
        "2sls": estimate(moments, "2sls"),
        "gmm": estimate(moments, "gmm"),
        "gmmf": estimate(moments, "gmmf"),
        "gmmf_diag": estimate(moments, "gmmf_diag"),
        "f_nonrobust": f_nonrobust(moments),
        "f_robust": f_robust(moments),
        "f_effective": f_effective(moments),
    }
    details = {
        "var_v": var_v,
        "f": explained / var_v / in_period.sum(axis=0),
        "weight_2sls": weights(moments, "2sls") @ in_period,
        "weight_gmmf": weights(moments, "gmmf") @ in_period,
        "weight_gmmf_diag": weights(moments, "gmmf_diag") @ in_period,
    }
    return draws, details
