"""Find the worst case of the Nagar bias, which depends on extreme eigenvalues, over an angle.

The Nagar test takes all its linear algebra from NumPy. SciPy has threads of its own, and on few
cores the two sets wait for each other, which doubles the time.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gmmf._checks import Floats
from gmmf._numerics.tolerances import LOOSE, NEGLIGIBLE, TINY

# Limits on work. The tests compare the plain search with a fine grid, and the subspace search with
# the plain one, on matrices that have rival peaks, crowded eigenvalues or a narrow peak.
#
# The plain search zooms in on its highest peaks, each time to a fifth of the width.
_PEAKS = 3
_ZOOMS = 7
_ZOOM_FACTOR = 5
# Up to this size, taking eigenvalues at every angle is the quicker search.
_LARGEST_PLAIN = 56
# The subspace starts from this many angles' vectors, each found in this many steps.
_SEEDS = 12
_LANCZOS_STEPS = 30
# A peak is checked exactly if the subspace puts it within this share of the highest. Each check
# adds this many eigenvectors from an end of the spectrum.
_CONTENDER = 0.03
_VECTORS_ADDED = 4
_MOST_ROUNDS = 20


@dataclass(frozen=True)
class Bias:
    """The function max |t(θ) − λ| over the eigenvalues λ of A(θ), which has period π.

    `coefficients` gives the weights of the symmetric `matrices` in A(θ), and t(θ).
    """

    matrices: Floats
    coefficients: Callable[[Floats], tuple[Floats, Floats]]

    @property
    def size(self) -> int:
        """The number of rows of A(θ)."""
        return self.matrices.shape[-1]

    def __call__(self, angles: Floats) -> Floats:
        """Return the function's value at each angle."""
        a, t = self.terms(angles)
        eigenvalues = np.linalg.eigvalsh(a)
        smallest = eigenvalues[..., 0]
        largest = eigenvalues[..., -1]
        return np.maximum(t - smallest, largest - t)

    def terms(self, angles: Floats) -> tuple[Floats, Floats]:
        """Return A(θ) and t(θ)."""
        weights, t = self.coefficients(angles)
        flat = weights @ self.matrices.reshape(len(self.matrices), -1)
        return flat.reshape(*angles.shape, self.size, self.size), t

    def projected_on(self, vectors: Floats) -> "Bias":
        """Return the function within the span of some columns. It is nowhere higher."""
        basis = np.linalg.qr(vectors).Q
        return replace(self, matrices=basis.T @ self.matrices @ basis)


def supremum(bias: Bias, angles: Floats) -> float:
    """Maximise `bias`, starting from a grid of angles in [0, π)."""
    angles = np.sort(angles)
    if bias.size > _LARGEST_PLAIN:
        return _subspace_search(bias, angles)
    _, heights = _peaks(bias, angles)
    return float(heights.max())


def _peaks(bias: Bias, angles: Floats) -> tuple[Floats, Floats]:
    """Zoom in on the highest peaks on a sorted grid. Return their angles and heights."""
    grid = np.array([angles[-1] - np.pi, *angles, angles[0] + np.pi])
    values = bias(grid)
    middle = values[1:-1]
    peaks = 1 + np.flatnonzero((middle >= values[:-2]) & (middle >= values[2:]))
    if not peaks.size:  # flat up to rounding
        highest = [values.argmax()]
        return grid[highest], values[highest]
    peaks = peaks[np.argsort(values[peaks])[-_PEAKS:]]

    centres = grid[peaks]
    widths = np.maximum(grid[peaks + 1] - centres, centres - grid[peaks - 1])
    offsets = np.linspace(-1, 1, 2 * _ZOOM_FACTOR + 1)
    for _ in range(_ZOOMS):
        values = bias(centres[:, None] + widths[:, None] * offsets)
        centres = centres + widths * offsets[values.argmax(axis=1)]
        widths = widths / _ZOOM_FACTOR
    return centres, values.max(axis=1)


def _subspace_search(bias: Bias, angles: Floats) -> float:
    """Search large matrices within the span of a few vectors.

    The exact extreme eigenvectors at each contending peak join them, until the projection is exact
    at every such peak.
    """
    vectors = _seeds(bias, angles)
    best = 0.0
    checked: list[float] = []
    for _ in range(_MOST_ROUNDS):
        centres, heights = _peaks(bias.projected_on(vectors), angles)
        best = max(best, heights.max())
        all_exact = True
        for centre, height in zip(centres, heights, strict=True):
            seen = any(abs(np.sin(angle - centre)) < LOOSE for angle in checked)
            if seen or height < (1 - _CONTENDER) * best:
                continue
            exact, eigenvectors = _extreme_eigenvectors(*bias.terms(np.asarray(centre)))
            checked.append(centre)
            vectors = np.hstack([vectors, eigenvectors])
            best = max(best, exact)
            if exact > height * (1 + NEGLIGIBLE):
                all_exact = False
        if all_exact:
            break
    return float(best)


def _seeds(bias: Bias, angles: Floats) -> Floats:
    """Approximate the deciding eigenvector at the highest angles, and at those around each peak."""
    weights, t = bias.coefficients(angles)
    bases, tridiagonals = _lanczos(bias.matrices, weights)
    eigenvalues, rotations = np.linalg.eigh(tridiagonals)
    gaps = np.abs(eigenvalues - t[:, None])
    heights = gaps.max(axis=1)
    deciding = gaps.argmax(axis=1)

    peak = (heights >= np.roll(heights, 1)) & (heights >= np.roll(heights, -1))
    near_peak = peak | np.roll(peak, 1) | np.roll(peak, -1)
    highest = np.argsort(heights)[-_SEEDS:]
    highest_near_peaks = np.argsort(np.where(near_peak, heights, 0))[-_SEEDS:]
    chosen = np.union1d(highest, highest_near_peaks)
    return np.column_stack([rotations[at, :, deciding[at]] @ bases[at] for at in chosen])


def _lanczos(matrices: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Take Lanczos's steps on many weighted sums of the matrices at once, without forming them.

    For each row of weights, return the rows of a basis, and the lower half of the tridiagonal
    matrix that the sum becomes in it. That matrix has nearly the same extreme eigenvalues.
    """
    count = len(weights)
    k = matrices.shape[-1]
    # Seeds need few digits, and single precision halves the time. Scaling keeps it in range.
    scale = np.abs(matrices).max()
    side_by_side = np.hstack(list(matrices / scale), dtype=np.float32)
    scaled_weights = (scale * weights).astype(np.float32)[:, None, :]

    def times_sums(vectors: Floats) -> Floats:
        products = (vectors.astype(np.float32) @ side_by_side).reshape(count, -1, k)
        return (scaled_weights @ products).reshape(count, k)

    bases = np.empty((count, _LANCZOS_STEPS, k))
    tridiagonals = np.zeros((count, _LANCZOS_STEPS, _LANCZOS_STEPS))
    vector = np.random.default_rng(0).standard_normal((count, k))
    vector /= np.linalg.norm(vector, axis=1, keepdims=True)
    along_previous = np.zeros_like(vector)
    for step in range(_LANCZOS_STEPS):
        bases[:, step] = vector
        rest = times_sums(vector) - along_previous
        diagonal = np.vecdot(rest, vector)
        rest -= diagonal[:, None] * vector
        length = np.linalg.norm(rest, axis=1)
        tridiagonals[:, step, step] = diagonal
        if step + 1 < _LANCZOS_STEPS:
            tridiagonals[:, step + 1, step] = length
        along_previous = length[:, None] * vector
        vector = rest / np.maximum(length, TINY)[:, None]
    return bases, tridiagonals


def _extreme_eigenvectors(a: Floats, t: Floats) -> tuple[float, Floats]:
    """Return max |t − λ|, and eigenvectors at each end of the spectrum that could attain it."""
    eigenvalues, vectors = np.linalg.eigh(a)
    gaps = np.abs(eigenvalues - t)
    height = float(gaps.max())
    ends = (slice(_VECTORS_ADDED), slice(-_VECTORS_ADDED, None))
    kept = [vectors[:, end] for end in ends if gaps[end].max() >= (1 - _CONTENDER) * height]
    return height, np.hstack(kept)
