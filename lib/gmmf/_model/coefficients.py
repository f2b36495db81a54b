"""All the coefficients of either stage, and Windmeijer's correction for two-step GMM."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from gmmf._checks import Floats
from gmmf._core.estimators import slope_of_residuals
from gmmf._model.model import Model


class Coefficients(NamedTuple):
    """Estimates and their covariance, in the user's coordinates."""

    estimates: Floats
    covariance: Floats

    @property
    def std_errors(self) -> Floats:
        """The standard errors; NaN where two-way clustering gives a negative variance."""
        variances = np.diagonal(self.covariance)
        return np.sqrt(np.where(variances >= 0, variances, np.nan))


def first_stage(model: Model) -> Coefficients:
    """Regress x on the controls and the instruments, with the F statistics' correction."""
    triangle = model.triangle
    inverse = linalg.solve_triangular(triangle.exogenous, np.eye(model.p + model.k))
    omega = model.exogenous.covariance(model.covariance, model.v2)
    covariance = model.robust_scale * triangle.x_scale**2 * inverse @ omega @ inverse.T
    return Coefficients(inverse @ triangle.x_on_exogenous, covariance)


def all_coefficients(model: Model, name: str, corrected: bool) -> Coefficients:
    """Return one estimator's coefficients on x and on the controls.

    Each estimator's error is a matrix, `carry`, times the moments (W'u, Z'u), so its covariance is
    a sandwich. Its row for x is the core's influence vector. Only the instruments' block of the
    moments' covariance is ever inverted, so the controls may outnumber the clusters.
    """
    p = model.p
    if name == "ols":  # x is its own instrument
        length = np.linalg.norm(model.x)
        on_v2_and_v1 = [1, 0]  # x = Z zx + v2
        regressor = np.concatenate([model.zx, on_v2_and_v1]) / length
        exogenous = model.basis.q.combine(linalg.block_diag(np.eye(p), regressor[:, None]))
        influence = np.array([1 / length])
    else:
        exogenous = model.exogenous
        influence = model.influence(name)
    errors = model.residuals(float(slope_of_residuals(model.moments, name)))
    omega = exogenous.covariance(model.covariance, errors)

    b = model.standard_estimate(name)
    carry = _error_matrix(influence, p)
    on_controls: Floats = np.zeros(p)
    if name == "gmm":
        predict = _predictor(omega, p)
        on_controls = -predict @ (model.zy - b * model.zx)
        carry[1:, p:] = np.outer(predict @ model.zx, influence) - predict
    covariance: Floats = carry @ omega @ carry.T
    if name == "gmm" and corrected:
        covariance = _windmeijer(model, carry, omega, covariance, errors, b)
    return _for_user(model, np.append(b, on_controls), covariance)


def residuals(model: Model, name: str) -> Floats:
    """Return one estimator's residuals, unweighted and on the scale of y."""
    b = model.standard_estimate(name)
    errors = model.residuals(b)
    if name == "gmm":
        omega = model.exogenous.covariance(model.covariance, model.residuals(model.b_2sls))
        errors += model.controls.times(_predictor(omega, model.p) @ (model.zy - b * model.zx))
    return model.triangle.y_scale * errors / model.root_weights


def _predictor(omega: Floats, p: int) -> Floats:
    """Regress the controls' moments on the instruments', as efficient GMM does."""
    return np.linalg.solve(omega[p:, p:], omega[p:, :p]).T


def _error_matrix(influence: Floats, p: int) -> Floats:
    for_x = [np.zeros((1, p)), influence[None]]
    for_controls = [np.eye(p), np.zeros((p, len(influence)))]
    return np.block([for_x, for_controls])


def _for_user(model: Model, estimates: Floats, covariance: Floats) -> Coefficients:
    """Carry coefficients on x and on the orthonormal controls to the user's columns."""
    triangle = model.triangle
    shift, scale = model.coordinates
    inverse = np.linalg.inv(triangle.controls)
    to_user = linalg.block_diag(scale, triangle.y_scale * inverse)
    to_user[1:, 0] = -scale * inverse @ triangle.x_on_controls
    origin = np.append(shift, inverse @ (triangle.y_on_controls - shift * triangle.x_on_controls))
    return Coefficients(origin + to_user @ estimates, to_user @ covariance @ to_user.T)


def _windmeijer(
    model: Model, carry: Floats, omega: Floats, two_step: Floats, errors: Floats, b: float
) -> Floats:
    """Return V₂ + DV₂ + V₂D' + DV₁D' (Windmeijer 2005).

    D is the derivative of the two-step estimate with respect to the one-step estimate, which
    enters through the weight matrix.
    """
    p = model.p
    clusters = model.covariance.clusters
    assert clusters is not None, "a panel is clustered by unit"
    exogenous = model.exogenous.rows(slice(None))
    regressors = np.column_stack([model.x, exogenous[:, :p]])
    multiplier = np.linalg.solve(omega[p:, p:], model.zy - b * model.zx)
    scores = clusters.pool(exogenous * errors[:, None])
    derivative = carry @ (
        exogenous.T @ (regressors * (scores[:, p:] @ multiplier)[clusters.codes, None])
        + scores.T @ clusters.pool(regressors * model.z.times(multiplier)[:, None])
    )
    one_step = derivative @ _error_matrix(model.influence("2sls"), p)
    cross = derivative @ two_step
    return two_step + cross + cross.T + one_step @ omega @ one_step.T
