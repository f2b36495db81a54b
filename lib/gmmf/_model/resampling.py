"""Reduce a model to rows that are cheap to resample."""

from collections.abc import Callable

import numpy as np

from gmmf._checks import Floats, Integers
from gmmf._model.canonical_order import N_SINGLE_COLUMNS, Parts, canonical_basis, canonical_order
from gmmf._model.model import Model
from gmmf._model.sample_rows import SampleRows
from gmmf._numerics.blocks import row_blocks
from gmmf._numerics.codes import is_nested, n_categories
from gmmf._numerics.covariance import Clustered, Covariance, Hac, Robust, unless_single_rows
from gmmf._numerics.projections import can_expand, dummy_basis
from gmmf._numerics.tolerances import LOOSE, SINGULAR

# Limits that keep resampling to about a second.
_MOST_ROWS = 20_000
_MOST_ENTRIES = 3_000_000
_MOST_WORK_TO_COMPRESS = 3e9


def rows_to_resample(model: Model) -> SampleRows | None:
    """Return the rows, or None if they are too many or the covariance has no way to resample."""
    series = model.covariance.series
    if not (model.covariance.sums_independent_units or series):
        return None
    clusters = unless_single_rows(model.covariance.clusters)

    # Effects within clusters survive a change of sign, and need no second removal.
    nested = [e for e in model.effects if clusters and is_nested(e, clusters.codes)]
    crossed = [e for e in model.effects if not any(e is other for other in nested)]
    has_effects = can_expand(crossed)
    expanded = crossed if has_effects else []
    if _is_too_large(model, clusters, sum(map(n_categories, expanded))):
        return None
    effects = canonical_basis(model, dummy_basis(expanded, nested, model.root_weights))
    n_controls = effects.shape[1] + model.p

    def gather(index: Integers) -> Floats:
        constant = model.root_weights[index, None]
        return np.hstack([effects[index], model.basis.q.rows(index), constant])

    if clusters is None:
        unit = np.arange(model.n)
        matrix = gather(unit)
        sizes = np.ones(model.n)
    else:
        unit, matrix = _compress(clusters, gather)
        sizes = np.bincount(clusters.codes).astype(float)

    covariance: Covariance
    if series is not None:
        order = series.order
        origin = order
        covariance = Hac(series.periods[order], series.lags)
    else:
        order, origin = canonical_order(model, Parts.of(matrix, n_controls), unit)
        place_of_unit = np.argsort(origin)
        covariance = Clustered(place_of_unit[unit[order]]) if clusters else Robust()
    parts = Parts.of(matrix[order], n_controls)
    return SampleRows(
        **parts._asdict(),
        covariance=covariance,
        origin=origin,
        sizes=sizes[origin],
        has_effects=has_effects,
    )


def _is_too_large(model: Model, clusters: Clustered | None, n_dummies: int) -> bool:
    width = n_dummies + model.p + model.k + N_SINGLE_COLUMNS
    n_rows = np.minimum(np.bincount(clusters.codes), width).sum() if clusters else model.n
    too_long = n_rows > _MOST_ROWS or n_rows * width > _MOST_ENTRIES
    return too_long or model.n * width**2 > _MOST_WORK_TO_COMPRESS


def _compress(clusters: Clustered, gather: Callable[[Integers], Floats]) -> tuple[Integers, Floats]:
    """Replace each long cluster by a few rows with the same cross-products.

    Return each row's cluster, and the rows.
    """
    sizes = np.bincount(clusters.codes)
    # NumPy sorts 16-bit integers in linear time, and there are at most _MOST_ROWS clusters.
    members = np.split(np.argsort(clusters.codes.astype(np.uint16), kind="stable"), sizes.cumsum())
    width = gather(np.arange(1)).shape[1]
    short_rows = np.flatnonzero(sizes[clusters.codes] <= width)
    long = np.flatnonzero(sizes > width)
    grams = np.empty((len(long), width, width))
    for gram, code in zip(grams, long, strict=True):
        blocks = (gather(members[code][part]) for part in row_blocks(sizes[code]))
        gram[:] = sum(block.T @ block for block in blocks)

    # The constant, which comes last, is far longer than the other columns, and would swamp them.
    scale = np.append(np.ones(width - 1), np.sqrt(len(clusters.codes)))
    values, axes = np.linalg.eigh(grams / scale / scale[:, None])
    # Principal axes turn with the columns, so recoding a variable leaves the same rows.
    cluster, axis = np.nonzero(values > SINGULAR * values.max(axis=1, keepdims=True))
    roots = axes[cluster, :, axis]
    parts = Parts.of(roots, 0)
    flipped = np.where(np.abs(parts.constant) > LOOSE, parts.constant, parts.v2) < 0
    roots *= (np.where(flipped, -1, 1) * np.sqrt(values[cluster, axis]))[:, None] * scale
    unit = np.concatenate([clusters.codes[short_rows], long[cluster]])
    return unit, np.vstack([gather(short_rows), roots])
