"""Simulated studies with the shapes of real ones: few clusters, small groups, high leverage.

They are ours. The true coefficient is zero in all of them, and every draw has new regressors.
"""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import linalg

import gmmf
from gmmf._checks import Floats, Integers, one_of
from gmmf._numerics.codes import indicator_matrix
from gmmf._numerics.distributions import normal_quantile

_CORRELATION = 0.8
_SKEW = 1.3
_MEDIAN_CLUSTER = 20
_PERSISTENCE = 0.7
_LAGS = 6


@dataclass(frozen=True)
class Shape:
    """A kind of study. Its errors u and v are normal, with correlation 0.8.

    Parameters
    ----------
    kind : {"clusters", "groups", "rows", "series"}
        Clusters add a shared error as large as a row's own, and their instruments and controls
        vary only between them. Groups have their dummies as instruments. In a series, the
        instruments and the errors are AR(1) with coefficient 0.7, and the fit uses six lags.
    count : int
        The number of clusters, groups, rows or periods.
    k : int
        The number of instruments, except for groups.
    size : int
        The rows in a group.
    unequal : bool
        Draw cluster sizes as 20 exp(N(0, 1)), and not all 20.
    skewed : bool
        Draw the instruments as exp(1.3 N(0, 1)), and not as normal.
    controls : int
        The number of irrelevant normal controls, besides the intercept.
    binary : float, optional
        Cut y into zeros and ones, with this mean.
    heteroskedastic : bool
        Scale the errors by 0.3 + |z₁| / mean|z₁|, or in groups by exp(0.8 N(0, 1)).
    """

    kind: str
    count: int
    k: int = 1
    size: int = 1
    unequal: bool = False
    skewed: bool = False
    controls: int = 0
    binary: float | None = None
    heteroskedastic: bool = False

    def __post_init__(self) -> None:
        one_of(self.kind, "kind", ("clusters", "groups", "rows", "series"))

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some parameters changed."""
        return replace(self, **changes)

    def sample(self, seed: int, strength: float = 0.0, estimator: str = "gmmf") -> dict[str, Any]:
        """Draw one data set, as the arguments of `gmmf.fit_arrays`.

        Parameters
        ----------
        seed : int
        strength : float
            The concentration parameter per instrument. Ten is the boundary of weakness.
        estimator : {"gmmf", "2sls"}
            Whose strength that is: with the true covariance, its own F averages one more.

        Returns
        -------
        dict
        """
        rng = np.random.default_rng(seed)
        # The cluster, group, row or period that each row belongs to.
        block = np.repeat(np.arange(self.count), self._sizes(rng))
        z, scale = self._instruments(rng)
        z = z[block]
        scale = scale[block]
        controls = rng.standard_normal((self.count, self.controls))[block]
        v, rest = self._shocks(rng, block)
        u = _CORRELATION * v + np.sqrt(1 - _CORRELATION**2) * rest
        y = scale * u if self.binary is None else (u < normal_quantile(self.binary)).astype(float)

        # The first stage points in a random direction, among the instruments net of the controls.
        k = z.shape[1]
        basis = np.linalg.qr(np.column_stack([np.ones(len(block)), controls, z])).Q[:, -k:]
        pi = rng.standard_normal((k,))
        noise = self._covariance(basis * scale[:, None], block)
        strength_of_pi = {
            "2sls": pi @ pi / np.trace(noise),
            "gmmf": pi @ np.linalg.solve(noise, pi) / k,
        }
        x = basis @ pi * np.sqrt(strength / strength_of_pi[estimator]) + scale * v
        return {
            "y": y,
            "x": x,
            "z": z,
            "controls": controls if self.controls else None,
            "cluster": block if self.kind == "clusters" else None,
            "lags": _LAGS if self.kind == "series" else None,
        }

    def fit(self, seed: int, strength: float = 0.0, estimator: str = "gmmf") -> gmmf.Result:
        """Draw one data set, as `sample` does, and fit it without warnings."""
        with warnings.catch_warnings(action="ignore", category=gmmf.FitWarning):
            return gmmf.fit_arrays(**self.sample(seed, strength, estimator))

    def _sizes(self, rng: np.random.Generator) -> Integers:
        if self.kind != "clusters":
            return np.full(self.count, self.size)
        # Drawn even if unused, so that a seed gives equal and unequal clusters the same regressors.
        spread = np.exp(rng.standard_normal(self.count))
        if not self.unequal:
            return np.full(self.count, _MEDIAN_CLUSTER)
        return np.maximum(np.round(_MEDIAN_CLUSTER * spread), 1).astype(int)

    def _instruments(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return each block's instruments, and the scale of its errors."""
        if self.kind == "groups":
            z = np.eye(self.count)[:, 1:]
            scale = np.exp(0.8 * rng.standard_normal(self.count))
        else:
            z = rng.standard_normal((self.count, self.k))
            if self.kind == "series":
                z = self._autoregression() @ z
            if self.skewed:
                z = np.exp(_SKEW * z)
            first = np.abs(z[:, 0])
            scale = 0.3 + first / first.mean()
        if not self.heteroskedastic:
            scale = np.ones(self.count)
        return z, scale

    def _shocks(self, rng: np.random.Generator, block: Integers) -> Floats:
        """Return two independent rows of errors, each with this kind's dependence."""
        shocks = rng.standard_normal((2, len(block)))
        if self.kind == "clusters":
            return shocks + rng.standard_normal((2, self.count))[:, block]
        if self.kind == "series":
            return shocks @ self._autoregression().T
        return shocks

    def _covariance(self, loadings: Floats, block: Integers) -> Floats:
        """Return the covariance of L'e, for these loadings L and a row e of `_shocks`."""
        if self.kind == "series":
            loadings = self._autoregression().T @ loadings
        if self.kind == "clusters":
            loadings = np.vstack([loadings, indicator_matrix(block) @ loadings])
        return loadings.T @ loadings

    def _autoregression(self) -> Floats:
        """Return the matrix that turns independent shocks into the stationary series."""
        return np.linalg.cholesky(linalg.toeplitz(_PERSISTENCE ** np.arange(self.count)))


_UNEQUAL = Shape("clusters", 50, k=3, unequal=True)
_SKEWED_ROWS = Shape("rows", 200, k=5, skewed=True)
SHAPES = {
    "50 equal clusters, k = 3": Shape("clusters", 50, k=3),
    "50 unequal clusters, k = 3": _UNEQUAL,
    "50 unequal clusters, k = 10": _UNEQUAL.replace(k=10),
    "50 unequal clusters, k = 3, skewed": _UNEQUAL.replace(skewed=True),
    "50 unequal clusters, k = 3, 10 controls": _UNEQUAL.replace(controls=10),
    "20 unequal clusters, k = 1, skewed": Shape("clusters", 20, unequal=True, skewed=True),
    "31 groups of 10": Shape("groups", 31, size=10),
    "31 groups of 20, binary y": Shape("groups", 31, size=20, binary=0.2),
    "200 rows, k = 5, skewed": _SKEWED_ROWS,
    "200 rows, k = 5, skewed, 40 controls": _SKEWED_ROWS.replace(controls=40),
    "124 rows, k = 38, skewed": Shape("rows", 124, k=38, skewed=True),
    "120 periods, k = 4": Shape("series", 120, k=4),
}
