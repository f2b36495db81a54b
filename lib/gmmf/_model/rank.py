"""Say when, and why, the robust first-stage matrix cannot be inverted or trusted."""

from typing import NamedTuple

import numpy as np

from gmmf._checks import Floats
from gmmf._numerics.covariance import Clustered, Covariance
from gmmf._numerics.storage import Columns
from gmmf._numerics.tolerances import LOOSE, NEGLIGIBLE, SINGULAR

# These decide warnings, and were set by judgement.
# The share of an instrument's variation that one cluster may hold without a warning.
_ONE_CLUSTER = 0.9
# Up to this many clusters for each instrument draw a warning.
_FEW_CLUSTERS = 2
# A singleton group's row has a leverage of a half or more, even beside an intercept.
_SINGLETON_LEVERAGE = 0.3

# Work limit: only the clusters of most leverage are examined.
_CLUSTERS_EXAMINED = 50


class Problems(NamedTuple):
    """Why the matrix is singular, or why it is nearly so. Empty text means that it is not.

    `in_one_unit` tells whether the cause is an instrument that singles out a row or a cluster.
    No residual then reveals that instrument's variance, in either equation.
    """

    singular: str = ""
    fragile: str = ""
    in_one_unit: bool = False


def is_singular(omega: Floats, n: int) -> bool:
    """Tell whether a covariance of Z'e, in standard coordinates, is singular."""
    return _conditioning(omega, n) < SINGULAR


def is_zero_variance(variance: float, n: int) -> bool:
    """Tell the same of a single variance."""
    return is_singular(np.array([[variance]]), n)


def diagnose(z: Columns, v1: Floats, v2: Floats, w2: Floats, covariance: Covariance) -> Problems:
    """Find what is wrong with `w2`, the covariance of Z'v₂."""
    if covariance.pools_variances:
        return Problems()
    k = len(w2)
    if not covariance.has_more_units_than(k):
        return Problems(
            f"{covariance.n_clusters} clusters are too few for {k} instruments. "
            "Use fewer instruments than clusters."
        )
    if exact := _rows_fitted_exactly(z, v1, v2):
        return Problems(
            f"the instruments fit {exact} row(s) exactly, as in a singleton group, which leaves "
            "no residual to estimate a variance from. Merge or drop such groups.",
            in_one_unit=True,
        )
    conditioning = _conditioning(w2, len(v2))
    if conditioning < -SINGULAR and covariance.can_be_indefinite:
        return Problems(
            "the two-way formula subtracts one covariance from two others, and here gives a "
            "negative variance. Cluster one way, or use fewer instruments."
        )
    dominated = any(_one_cluster_dominates(z, way) for way in covariance.ways)
    # Judges within absorbed courts share their dummies' variation, so no one cluster dominates.
    all_cancel = bool(covariance.ways) and is_zero_variance(np.trace(w2), len(v2))
    if conditioning < SINGULAR and (dominated or all_cancel):
        return Problems(
            "some instruments are fitted exactly within clusters. Cluster by the unit of "
            "assignment, such as the case or the date, if the errors allow it.",
            in_one_unit=True,
        )
    if conditioning < SINGULAR:
        return Problems(
            "some combination of the instruments has no first-stage variance, as when x is "
            "constant in a group."
        )
    if conditioning < LOOSE:
        return Problems(fragile=f"its smallest eigenvalue is {conditioning:.0e} of its scale.")
    if not covariance.has_more_units_than(_FEW_CLUSTERS * k):
        instruments = "1 instrument" if k == 1 else f"{k} instruments"
        return Problems(fragile=f"{covariance.n_clusters} clusters are few for {instruments}.")
    if dominated:
        return Problems(
            fragile="one cluster holds nearly all the variation in some combination of instruments."
        )
    return Problems()


def _conditioning(omega: Floats, n: int) -> float:
    """Return the smallest eigenvalue over the largest."""
    eigenvalues = np.linalg.eigvalsh(omega)
    # Under homoskedasticity every eigenvalue is 1/n, which gives a 1 × 1 matrix a scale too.
    return eigenvalues.min() / max(eigenvalues.max(), 1 / n)


def _rows_fitted_exactly(z: Columns, v1: Floats, v2: Floats) -> int:
    """Count rows with no residuals and high leverage from the instruments.

    With an intercept in the model, a singleton group leaves the matrix invertible, but one of its
    directions is then smaller than the truth by a factor of about n.
    """
    rows = np.flatnonzero(np.abs(v2) < NEGLIGIBLE)
    rows = rows[np.abs(v1[rows]) < NEGLIGIBLE]
    return int((z.leverage[rows] > _SINGLETON_LEVERAGE).sum()) if len(rows) else 0


def _one_cluster_dominates(z: Columns, clusters: Clustered) -> bool:
    # A cluster's leverage bounds its share in every direction, which rules out most at once.
    leverage = np.bincount(clusters.codes, z.leverage)
    suspects = np.flatnonzero(leverage > _ONE_CLUSTER)
    return any(
        z.largest_share(np.flatnonzero(clusters.codes == cluster)) > _ONE_CLUSTER
        for cluster in suspects[np.argsort(-leverage[suspects])[:_CLUSTERS_EXAMINED]]
    )
