"""Draws from the weak-instrument limit distributions."""

import numpy as np
from numpy.typing import ArrayLike

from gmmf._checks import Floats, finite_array, finite_vector, same_length, whole_number
from gmmf._core.estimators import estimate, wald
from gmmf._core.first_stage import f_effective, f_robust
from gmmf._core.moments import Moments
from gmmf._numerics.linalg import combine_blocks
from gmmf._numerics.tolerances import NEGLIGIBLE

_NUMBERS_AT_ONCE = 2_000_000
_MOST_NORMALS = 10**9  # eight gigabytes


def limit_weights(
    mu2: ArrayLike, scale: ArrayLike | None = None, *, reps: int = 100_000, seed: int = 0
) -> Floats:
    r"""Draw a grouped estimator's weights from their weak-instrument limit.

    The weight on group :math:`s` is proportional to :math:`h_s(\mu_s + \xi_s)^2`, with independent
    standard normal :math:`\xi_s` (Windmeijer 2022, Sections 4 and 5).

    Parameters
    ----------
    mu2 : array_like
        The concentration parameter of each group.
    scale : array_like, optional
        :math:`h_s`. It is 1 for GMMf (the default), :math:`\sigma^2_{v,s}` for 2SLS,
        :math:`\sigma^2_{v,s}/\sigma^2_{u,s}` for infeasible GMM and :math:`1/\sigma^2_{u,s}` for
        GMMuf.
    reps, seed : int
        The number of draws, and their seed.

    Returns
    -------
    ndarray, shape (reps, groups)
    """
    strength = finite_vector(mu2, "mu2")
    if strength.min() < 0:
        raise ValueError(f"mu2 is a square and cannot be negative; got {strength.min():g}.")
    h = np.ones_like(strength) if scale is None else finite_vector(scale, "scale", positive=True)
    same_length(mu2=strength, scale=h)
    shares = h * (np.sqrt(strength) + _normals(reps, len(h), seed)) ** 2
    return shares / shares.sum(axis=1, keepdims=True)


def limit_draws(
    c: ArrayLike,
    q_zz: ArrayLike,
    omega_u: ArrayLike,
    omega_uv: ArrayLike,
    omega_v: ArrayLike,
    *,
    reps: int = 100_000,
    seed: int = 0,
) -> dict[str, Floats]:
    r"""Draw 2SLS, GMMf and their statistics from the limit under :math:`\pi = c/\sqrt n`.

    In that limit :math:`Z'x/\sqrt n \to Q_{zz}c + \psi_v` and :math:`Z'u/\sqrt n \to \psi_u`,
    where :math:`(\psi_u, \psi_v)` is normal with covariance blocks :math:`\Omega_u`,
    :math:`\Omega_{uv}` and :math:`\Omega_v` (Windmeijer 2022, Appendix A.2).

    Parameters
    ----------
    c : array_like, shape (k,)
        The scaled first-stage coefficients.
    q_zz, omega_u, omega_uv, omega_v : array_like, shape (k, k)
        :math:`E[zz']`, :math:`E[u^2zz']`, :math:`E[uv\,zz']` and :math:`E[v^2zz']`.
    reps, seed : int
        The number of draws, and their seed.

    Returns
    -------
    dict of ndarray
        ``2sls`` and ``gmmf`` hold :math:`\hat\beta - \beta`. The other keys are ``wald_2sls``,
        ``wald_gmmf``, ``f_effective`` and ``f_robust``.
    """
    drift = finite_vector(c, "c")
    k = len(drift)
    given = {"q_zz": q_zz, "omega_u": omega_u, "omega_uv": omega_uv, "omega_v": omega_v}
    zz, uu, uv, vv = (_square(value, name, k) for name, value in given.items())
    joint = np.block([[uu, uv], [uv.T, vv]])
    _covariance_root(zz, "q_zz")
    root = _covariance_root(joint, "The joint matrix of omega_u, omega_uv and omega_v")
    psi = _normals(reps, 2 * k, seed) @ root.T

    def residual_covariance(error: Floats) -> Floats:
        combination = np.stack([np.ones_like(error), -error], axis=-1)
        return combine_blocks(joint, combination, combination)

    chunks = []
    for part in np.array_split(psi, 1 + len(psi) * k * k // _NUMBERS_AT_ONCE):
        # Nothing drawn here reads vv or nobs, which have no finite limit.
        unused = np.full((2, 2), np.nan)
        psi_u, psi_v = np.hsplit(part, 2)
        zx = zz @ drift + psi_v
        m = Moments(zz, zx, zy=psi_u, vv=unused, nobs=0, omega_v=vv, omega_u=residual_covariance)
        chunks.append(
            {name: estimate(m, name) for name in ("2sls", "gmmf")}
            | {f"wald_{name}": wald(m, name) for name in ("2sls", "gmmf")}
            | {"f_effective": f_effective(m), "f_robust": f_robust(m)}
        )
    return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}


def _normals(reps: int, width: int, seed: int) -> Floats:
    rng = np.random.default_rng(whole_number(seed, "seed", 0))
    reps = whole_number(reps, "reps", 1)
    most = _MOST_NORMALS // width
    if reps > most:
        raise ValueError(f"reps={reps:,} is too many to hold; use at most {most:,}.")
    return rng.standard_normal((reps, width))


def _square(values: ArrayLike, name: str, k: int) -> Floats:
    matrix = finite_array(values, name)
    if matrix.shape != (k, k):
        raise ValueError(f"{name} must be {k} × {k}, to match c; got {matrix.shape}.")
    return matrix


def _covariance_root(matrix: Floats, name: str) -> Floats:
    if np.abs(matrix - matrix.T).max() > NEGLIGIBLE * np.abs(matrix).max():
        raise ValueError(f"{name} must be symmetric.")
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise ValueError(f"{name} must be positive definite.") from None
