"""OLS, 2SLS, LIML, two-step GMM, GMMf and diagonal GMMf, with their weights and Wald tests."""

import numpy as np
from numpy.typing import ArrayLike

from gmmf._checks import Floats, Integers, finite_array, one_of
from gmmf._core.moments import Moments, X, Y
from gmmf._numerics.covariance import Robust
from gmmf._numerics.linalg import quadratic_form, solve

ESTIMATORS = ("ols", "2sls", "liml", "gmm", "gmmf")
# These differ only in their weight matrix, and so have weights on the instruments' own estimates.
LINEAR_GMM = ("2sls", "gmm", "gmmf", "gmmf_diag")


def estimate(moments: Moments, estimator: str) -> Floats:
    r"""Estimate :math:`\beta`.

    2SLS, two-step GMM and GMMf all have the form

    .. math:: \hat\beta = \frac{x'Z\,\Omega^{-1}Z'y}{x'Z\,\Omega^{-1}Z'x},

    where :math:`\Omega` is :math:`Z'Z`, :math:`\hat\Omega_u` at the 2SLS residuals and
    :math:`\hat\Omega_v` in turn. Diagonal GMMf, for panels, takes
    :math:`\sum_t \hat\sigma^2_{v,t} Z_t'Z_t` (Windmeijer 2022, Sections 2, 3 and 7).
    OLS and LIML are
    :math:`x'(I - \kappa M_Z)y / x'(I - \kappa M_Z)x`, with :math:`\kappa = 0` for OLS and the
    smallest root of :math:`\det(Y'Y - \kappa Y'M_Z Y) = 0`, :math:`Y = (y, x)`, for LIML.

    Parameters
    ----------
    moments : Moments
    estimator : {"ols", "2sls", "liml", "gmm", "gmmf", "gmmf_diag"}

    Returns
    -------
    ndarray
        One estimate per data set.

    References
    ----------
    Windmeijer, F. (2022). Weak instruments, first-stage heteroskedasticity, the robust F-test and a
    GMM estimator with the weight matrix based on first-stage residuals. Working paper, Oxford.

    Examples
    --------
    The first group is quiet, and its own estimate is 1. The second is erratic, and says 0.

    >>> import gmmf
    >>> z = [[1, 0], [1, 0], [0, 1], [0, 1]]
    >>> moments = gmmf.Moments.from_arrays(y=[0, 2, -1, 1], x=[0.9, 1.1, 0, 6], z=z)
    >>> for name in ("2sls", "gmmf"):
    ...     print(name, gmmf.estimate(moments, name).round(2), gmmf.weights(moments, name).round(2))
    2sls 0.1 [0.1 0.9]
    gmmf 0.99 [0.99 0.01]
    """
    one_of(estimator, "estimator", (*ESTIMATORS, "gmmf_diag"))
    if estimator in ("ols", "liml"):
        numerator, denominator = k_class(moments, estimator)
        return numerator / denominator
    return estimate_along(moments, direction(moments, estimator))


def linear_gmm(moments: Moments, omega: ArrayLike) -> Floats:
    r"""Estimate :math:`\beta` with a weight matrix :math:`\Omega^{-1}` of your own.

    The formula is the one in `estimate`.

    Parameters
    ----------
    moments : Moments
    omega : array_like, shape (..., k, k)
        The inverse of the weight matrix; positive definite.

    Returns
    -------
    ndarray
    """
    matrix = finite_array(omega, "omega")
    if matrix.shape[-2:] != (moments.n_instruments,) * 2:
        raise ValueError(f"omega needs a row and a column per instrument; got {matrix.shape}.")
    return estimate_along(moments, moments._direction(matrix, "omega"))


def weights(moments: Moments, estimator: str) -> Floats:
    r"""Return the weight on each instrument's own estimate, :math:`z_j'y / z_j'x`.

    With :math:`g = Z'x` and :math:`a = \Omega^{-1}g`, the weight is :math:`a_j g_j / a'g`. The
    weights sum to one. For group dummies they are those of Windmeijer (2022, Sections 2 and 3);
    otherwise some may be negative.

    Parameters
    ----------
    moments : Moments
    estimator : {"2sls", "gmm", "gmmf", "gmmf_diag"}

    Returns
    -------
    ndarray, shape (..., k)
    """
    return weights_along(direction(moments, estimator), moments.zx)


def std_error(moments: Moments, estimator: str) -> Floats:
    r"""Return the sandwich standard error, :math:`\sqrt{a'\hat\Omega_u a}\,/\,a'g`.

    Here :math:`g = Z'x`, :math:`a = \Omega^{-1}g`, and :math:`\hat\Omega_u` uses the estimator's
    own residuals (Windmeijer 2022, Appendix A.2). Two-step GMM keeps the 2SLS residuals. LIML has
    :math:`a = \hat\pi` and its own denominator.

    Parameters
    ----------
    moments : Moments
    estimator : {"2sls", "liml", "gmm", "gmmf", "gmmf_diag"}

    Returns
    -------
    ndarray
    """
    one_of(estimator, "estimator", ("liml", *LINEAR_GMM))
    return np.sqrt(variance(moments, estimator))


def wald(moments: Moments, estimator: str, null: float = 0.0) -> Floats:
    r"""Return the Wald statistic :math:`(\hat\beta - \beta_0)^2 / \mathrm{se}^2`.

    It is :math:`\chi^2_1` under the null when the instruments are strong (Windmeijer 2022,
    Appendix A.2).

    Parameters
    ----------
    moments : Moments
    estimator : {"2sls", "liml", "gmm", "gmmf", "gmmf_diag"}
    null : float
        The value :math:`\beta_0` under test.

    Returns
    -------
    ndarray
    """
    error = estimate(moments, estimator) - finite_array(null, "null")
    return (error / std_error(moments, estimator)) ** 2


def direction(moments: Moments, estimator: str) -> Floats:
    """Return a = Ω⁻¹Z'x: the estimator is just-identified IV with the instrument Za."""
    one_of(estimator, "estimator", LINEAR_GMM)
    if estimator == "2sls":
        return moments.pi
    if estimator == "gmmf":
        return moments._robust_direction
    if estimator == "gmm":
        return moments._direction(moments.omega_u(estimate(moments, "2sls")), "omega_u")
    if moments.omega_diagonal is None:
        raise ValueError("gmmf_diag needs moments with an omega_diagonal; or use gmmf.fit_panel.")
    return moments._direction(moments.omega_diagonal, "omega_diagonal")


def period_variances(residuals: Floats, period: Integers) -> Floats:
    """Return each period's first-stage variance, by which diagonal GMMf divides its weight."""
    return np.bincount(period, residuals**2) / np.maximum(np.bincount(period), 1)


def diagonal_omega(z: Floats, residuals: Floats, period: Integers) -> Floats:
    """Return diagonal GMMf's Ω = Σₜ σ²ₜ Zₜ'Zₜ, given the first stage's residuals."""
    spread = np.sqrt(period_variances(residuals, period))
    return Robust()(z, spread[period])


def estimate_along(moments: Moments, a: Floats) -> Floats:
    """Return a'Z'y / a'Z'x."""
    return np.vecdot(a, moments.zy) / np.vecdot(a, moments.zx)


def weights_along(a: Floats, zx: Floats) -> Floats:
    """Return aⱼgⱼ / a'g, for g = Z'x."""
    shares = a * zx
    return shares / shares.sum(axis=-1, keepdims=True)


def variance(moments: Moments, estimator: str) -> Floats:
    """Return the sandwich variance of an IV estimator."""
    omega_u = moments.omega_u(slope_of_residuals(moments, estimator))
    return quadratic_form(influence(moments, estimator), omega_u)


def slope_of_residuals(moments: Moments, estimator: str) -> Floats:
    """Return the b whose residuals y − xb go into the estimator's variance."""
    return estimate(moments, "2sls" if estimator == "gmm" else estimator)


def influence(moments: Moments, estimator: str) -> Floats:
    """Return the vector that carries Z'u into the estimation error."""
    if estimator == "liml":
        _, denominator = k_class(moments, "liml")
        return moments.pi / denominator[..., None]
    a = direction(moments, estimator)
    return a / np.vecdot(a, moments.zx)[..., None]


def k_class(moments: Moments, estimator: str) -> tuple[Floats, Floats]:
    """Return x'(I − κM)y and x'(I − κM)x, for OLS or LIML."""
    excess = liml_excess(moments) if estimator == "liml" else -1.0
    return (
        np.vecdot(moments.pi, moments.zy) - excess * moments.vv[..., Y, X],
        np.vecdot(moments.pi, moments.zx) - excess * moments.vv[..., X, X],
    )


def liml_excess(moments: Moments) -> Floats:
    """Return κ − 1, the smaller root of the quadratic det(Y'PY − λ Y'MY) = 0."""
    xx = np.vecdot(moments.pi, moments.zx)
    if moments.n_instruments == 1:
        return np.zeros_like(xx)
    xy = np.vecdot(moments.pi, moments.zy)
    yy = np.vecdot(solve(moments.zz, moments.zy), moments.zy)
    vv = moments.vv
    constant = yy * xx - xy**2
    slope = yy * vv[..., X, X] + xx * vv[..., Y, Y] - 2 * xy * vv[..., Y, X]
    discriminant = np.maximum(slope**2 - 4 * constant * np.linalg.det(vv), 0)
    return 2 * constant / (slope + np.sqrt(discriminant))
