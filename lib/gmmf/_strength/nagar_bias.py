"""The Nagar bias over its benchmark, written as a function of an angle for the search to maximise.

The errors v₁ and v₂ of y and x are uncorrelated and have variance one. The structural error at
β = −tan θ is then u = cos(θ) v₁ + sin(θ) v₂, up to scale, and θ = π/2 is β = ±∞.
"""

import numpy as np

from gmmf._checks import Floats
from gmmf._numerics.linalg import quadratic_form
from gmmf._numerics.tolerances import SINGULAR
from gmmf._strength.nagar_search import Bias, supremum

# The search starts from two grids of this many angles. The tests compare it with one of 20,000.
_GRID_POINTS = 32
# Turns the second grid, which could otherwise repeat the first.
_GRID_OFFSET = 0.03
# Few clusters can make the traces singular, and a benchmark must not be zero.
_RIDGE = SINGULAR / 10


class NagarBias:
    """One estimator's bias, given the covariance w of (Z'v₁, Z'v₂)."""

    def __init__(self, w: Floats, estimator: str) -> None:
        k = len(w) // 2
        w1 = w[:k, :k]
        w12 = (w[:k, k:] + w[:k, k:].T) / 2  # only its symmetric part matters
        w2 = w[k:, k:]
        self._is_liml = estimator == "liml"
        if estimator == "gmmf":
            self._matrices, self._traces = _whitened_terms(w1, w12, w2)
        else:
            self._matrices = np.stack([w12, w2, w1] if self._is_liml else [w12, w2])
            self._traces = _traces(np.trace(w1), np.trace(w12), np.trace(w2))
        ridge = _RIDGE * np.trace(self._traces)
        self._positive_traces = self._traces + ridge * np.eye(2)

    def worst_case(self, benchmark: str) -> float:
        """Return B, the supremum over β; see `nagar_bound`."""
        bias = Bias(self._matrices, lambda angle: self._coefficients(angle, benchmark))
        even = (np.arange(_GRID_POINTS) + 0.5) * np.pi / _GRID_POINTS
        # The second grid crowds in where the benchmark is small, and peaks can be narrow.
        circle = [np.cos(even + _GRID_OFFSET), np.sin(even + _GRID_OFFSET)]
        across, up = whitening(self._positive_traces).T @ circle
        crowded = np.arctan2(up, across) % np.pi
        return supremum(bias, np.append(even, crowded))

    def _coefficients(self, angle: Floats, benchmark: str) -> tuple[Floats, Floats]:
        """Return the matrices' weights in S₁₂ + S₁₂', and tr S₁₂, both over the benchmark."""
        cos = np.cos(angle)
        sin = np.sin(angle)
        u = np.stack([cos, sin], axis=-1)
        _, traces_with_v2 = self._traces
        trace = u @ traces_with_v2
        if self._is_liml:  # sin(θ) S₁ is taken from the matrix, and its trace from the trace
            weights = np.stack([2 * cos**3, sin * (1 + cos**2), -sin * cos**2], axis=-1)
            trace = trace - sin * quadratic_form(u, self._traces)
        else:
            weights = 2 * u

        _, trace_w2 = np.diag(self._positive_traces)
        if benchmark == "mop":
            scale = np.sqrt(quadratic_form(u, self._positive_traces) * trace_w2)
        else:
            scale = trace_w2
        return weights / scale[..., None], trace / scale


def whitening(covariance: Floats) -> Floats:
    """Return the upper-triangular T with T Σ T' = I; its second row keeps the direction of v₂."""
    return np.flip(np.linalg.inv(np.linalg.cholesky(np.flip(covariance))))


def _whitened_terms(w1: Floats, w12: Floats, w2: Floats) -> tuple[Floats, Floats]:
    """Return GMMf's matrices and traces: those of 2SLS once W₂ has been made the identity.

    The same two eigenvalues of W₁₂ are then extreme at every β, so 2 × 2 matrices are enough.
    """
    inverse_root = np.linalg.inv(np.linalg.cholesky(w2))
    eigenvalues = np.linalg.eigvalsh(inverse_root @ w12 @ inverse_root.T)
    extremes = np.diag([eigenvalues.min(), eigenvalues.max()])
    trace_w1 = float(np.vdot(inverse_root @ w1, inverse_root))
    return np.stack([extremes, np.eye(2)]), _traces(trace_w1, eigenvalues.sum(), len(w2))


def _traces(of_w1: float, of_w12: float, of_w2: float) -> Floats:
    return np.array([[of_w1, of_w12], [of_w12, of_w2]])
