"""Weak-instrument tests based on the Nagar bias."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gmmf._checks import Floats, finite_array, number_between, one_of
from gmmf._core.linalg import combine_blocks, quadratic_form, require_invertible

TESTED_ESTIMATORS = ("2sls", "liml", "gmmf")
BENCHMARKS = ("mop", "ols", "simplified")
_GRID_POINTS = 32


def nagar_bound(w: ArrayLike, sigma: ArrayLike, estimator: str, benchmark: str = "mop") -> float:
    r"""Return :math:`B`, the worst-case Nagar bias over its benchmark per unit of strength.

    With :math:`S_{12} = W_{12} - \beta W_2` and :math:`\lambda` an extreme eigenvalue of
    :math:`S_{12} + S_{12}'`, the 2SLS bound is

    .. math:: B = \sup_{\beta, \lambda}
        \frac{|\mathrm{tr}\,S_{12} - \lambda|}{\mathrm{tr}\,W_2 \; \mathrm{BM}(\beta)}.

    The 2SLS and LIML bounds are from Montiel Olea and Pflueger (2013). GMMf is the 2SLS case
    after both sides of each block are multiplied by :math:`W_2^{-1/2}` (Windmeijer 2025).

    Parameters
    ----------
    w : array_like, shape (2k, 2k)
        The covariance of :math:`(Z'v_1, Z'v_2)`, where :math:`v_1` and :math:`v_2` are the errors
        of :math:`y` and :math:`x` on orthonormal instruments.
    sigma : array_like, shape (2, 2)
        The covariance of :math:`(v_1, v_2)`.
    estimator : {"2sls", "liml", "gmmf"}
    benchmark : {"mop", "ols", "simplified"}
        BM is Montiel Olea and Pflueger's worst-case bias, or the worst-case bias of OLS.
        ``"simplified"`` sets :math:`B = 1`, the most it can be under ``"mop"``. As in Stata's
        ``gfweakivtest``, LIML keeps ``"mop"`` when ``"ols"`` is asked for.

    Returns
    -------
    float
    """
    return _bound(_standardise(w, sigma, estimator), estimator, benchmark)


def nagar_critical_value(
    w: ArrayLike,
    sigma: ArrayLike,
    estimator: str,
    tau: ArrayLike = 0.10,
    alpha: float = 0.05,
    benchmark: str = "mop",
) -> Floats:
    r"""Return the critical value for the effective F (2SLS, LIML) or the robust F (GMMf).

    The null is that the Nagar bias may exceed a share :math:`\tau` of its benchmark. With
    :math:`d = B/\tau` and :math:`e` the eigenvalues of :math:`W_2 / \mathrm{tr}\,W_2`,

    .. math:: K = \frac{1 + 2d}{\sum_j e_j^2 + 2d \max_j e_j},

    and the critical value is the :math:`1 - \alpha` quantile of :math:`\chi^2_K(Kd)/K` (Montiel
    Olea and Pflueger 2013). For GMMf, :math:`K = k` (Windmeijer 2025).

    Parameters
    ----------
    w, sigma, estimator, benchmark
        As in `nagar_bound`.
    tau : float or array_like
        The tolerated bias, as a share of the benchmark.
    alpha : float
        The level of the test.

    Returns
    -------
    ndarray
        One value for each `tau`.
    """
    alpha = number_between(alpha, "alpha")
    tolerated = finite_array(tau, "tau")
    for value in tolerated.ravel().tolist():
        number_between(value, "tau")
    blocks = _standardise(w, sigma, estimator)
    strength = _bound(blocks, estimator, benchmark) / tolerated
    k = len(blocks) // 2
    shares = np.linalg.eigvalsh(blocks[k:, k:]) / np.trace(blocks[k:, k:])
    degrees = (1 + 2 * strength) / (shares @ shares + 2 * strength * shares[-1])
    return special.chndtrix(1 - alpha, degrees, degrees * strength) / degrees


def _standardise(w: ArrayLike, sigma: ArrayLike, estimator: str) -> Floats:
    one_of(estimator, "estimator", TESTED_ESTIMATORS)
    blocks, covariance = finite_array(w, "w"), finite_array(sigma, "sigma")
    if blocks.ndim != 2 or len(blocks) % 2 or blocks.shape[0] != blocks.shape[1]:
        raise ValueError(f"w must be a 2k × 2k matrix; its shape is {blocks.shape}.")
    if covariance.shape != (2, 2) or covariance[0, 0] <= 0 or np.linalg.det(covariance) <= 0:
        raise ValueError("sigma must be a positive definite 2 × 2 matrix.")
    k = len(blocks) // 2
    # Making v₁ and v₂ orthonormal only relabels β, and frees the search from their units.
    whiten = np.kron(_whitening(covariance), np.eye(k))
    blocks = whiten @ blocks @ whiten.T
    size = np.abs(blocks).max()
    if np.abs(blocks - blocks.T).max() > 1e-6 * size or (
        np.linalg.eigvalsh(blocks)[0] < -1e-6 * size or np.trace(blocks[k:, k:]) <= 0
    ):
        raise ValueError("w must be a covariance matrix: symmetric and positive semi-definite.")
    if estimator == "gmmf":
        w2 = require_invertible(blocks[k:, k:], np.eye(k), "The first-stage block of w")
        whiten = np.kron(np.eye(2), np.linalg.inv(np.linalg.cholesky(w2)))
        blocks = whiten @ blocks @ whiten.T
    return blocks


def _whitening(covariance: Floats) -> Floats:
    """Return the upper-triangular T with T Σ T' = I; its second row keeps the direction of v₂."""
    return np.linalg.inv(np.linalg.cholesky(covariance[::-1, ::-1]))[::-1, ::-1]


def _bound(w: Floats, estimator: str, benchmark: str) -> float:
    """Return B for errors v₁ and v₂ that are uncorrelated and have unit variance."""
    one_of(benchmark, "benchmark", BENCHMARKS)
    if benchmark == "simplified":
        return 1.0
    k = len(w) // 2
    traces = np.einsum("aibi->ab", w.reshape(2, k, 2, k))
    traces += 1e-13 * np.trace(traces) * np.eye(2)  # with very few clusters it can be singular
    first_stage = np.array([0.0, 1.0])

    def relative_bias(angle: Floats) -> Floats:
        # u = cos(θ) v₁ + sin(θ) v₂ is the error at β = −tan θ, and θ = π/2 is β = ±∞.
        u = np.stack([np.cos(angle), np.sin(angle)], axis=-1)
        s12 = combine_blocks(w, u, first_stage)
        a, t = s12 + s12.mT, np.linalg.trace(s12)
        if estimator == "liml":
            correction = u[..., 1, None, None] * combine_blocks(w, u, u)
            a, t = a - correction, t - np.linalg.trace(correction)
        eigenvalues = np.linalg.eigvalsh(a)
        bias = np.maximum(t - eigenvalues[..., 0], eigenvalues[..., -1] - t) / traces[1, 1]
        if benchmark == "ols" and estimator != "liml":
            return bias
        return bias / np.sqrt(quadratic_form(u, traces) / traces[1, 1])

    # The second grid crowds in where the benchmark is small, and peaks can be narrow.
    even = (np.arange(_GRID_POINTS) + 0.5) * np.pi / _GRID_POINTS
    crowded = _whitening(traces).T @ [np.cos(even + 0.03), np.sin(even + 0.03)]
    return _periodic_maximum(relative_bias, np.append(even, np.arctan2(*crowded[::-1]) % np.pi))


def _periodic_maximum(function: Callable[[Floats], Floats], angles: Floats) -> float:
    """Maximise a function of period π by zooming in on its highest peaks on a grid."""
    grid = np.sort(angles)
    grid = np.concatenate([grid[-1:] - np.pi, grid, grid[:1] + np.pi])
    values = function(grid)
    peaks = 1 + np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] >= values[2:]))
    if not peaks.size:  # flat up to rounding
        return float(values.max())
    peaks = peaks[np.argsort(values[peaks])[-3:]]
    centre = grid[peaks]
    width = np.maximum(grid[peaks + 1] - centre, centre - grid[peaks - 1])
    for _ in range(7):
        candidates = centre[:, None] + width[:, None] * np.linspace(-1, 1, 11)
        values = function(candidates)
        centre, width = candidates[np.arange(len(centre)), values.argmax(axis=1)], width / 5
    return float(values.max())
