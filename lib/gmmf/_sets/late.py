"""The leave-out estimate of the average effect that 2SLS targets, and our set for it.

Write P for the projection on the instruments, f = Px, v = x − f and e = y − βx. The score of 2SLS,
f'e, is biased because each unit g helps to fit its own instrument. Taking d_g = c_g P_gg v_g out of
f_g removes that help, and leaves the score T = (f − d)'e. Its root is UJIVE (Kolesár 2013). For
clusters it is our variant, with one c_g a cluster, of Frandsen, Leslie and McIntyre (2025).

When effects differ, Pe does not vanish at the target, so the first stage's noise moves T too (Lee
2018). A unit then contributes two terms, where u = e − Pe:

    p_g = (f − d)_g'e_g    and    s_g = v_g'(Pe)_g − d_g'u_g.

The set holds the β with T² ≤ t² max(Σ(p_g + s_g)², Σ(p_g² + s_g²)) / λ, where λ is the share of the
variance that removing the controls leaves. All of these are quadratic in β.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gmmf._checks import Floats
from gmmf._core.moments import X, Y
from gmmf._model.coordinates import Coordinates
from gmmf._model.diagnostics import Diagnostics
from gmmf._model.leverage import LEAST_LEFT, Units
from gmmf._model.model import Model
from gmmf._numerics.covariance import Covariance
from gmmf._numerics.distributions import t_critical
from gmmf._numerics.storage import products_with
from gmmf._numerics.tolerances import TINY
from gmmf._sets.intervals import Intervals, IntervalSet, rescale, union

# Beyond this, over half of the instruments' leverage is in units that cannot be left out.
_MOST_CORRECTION = 2
_WHOLE_LINE = (-np.inf, np.inf)


@dataclass(frozen=True)
class Late(IntervalSet):
    """An estimate of the average effect that 2SLS targets, and a confidence set for it.

    ``beta in late`` tells whether a value is in the set.

    Attributes
    ----------
    estimate, std_error : float
        NaN if no first stage is left once each unit is left out. Report the set, and not a Wald
        interval: that covers too rarely with weak instruments.
    intervals : list of (float, float)
        The set's pieces, in order. There is at least one, and an end may be infinite.
    level : float
        The confidence level.
    description : str
        The set's method in words, for a table's note.
    """

    estimate: float
    std_error: float
    intervals: Intervals
    level: float
    description: str


class NothingToLeaveOut(ValueError):
    """Most of the instruments vary within one unit each."""


class _Score(NamedTuple):
    """With r = (1, −β), the score is r'total and each of its two variances is r'Vr."""

    total: Floats
    joint: Floats
    apart: Floats


class LeaveOut:
    """The leave-out score of one model. Its y is the 2SLS residual, so that no variance cancels."""

    def __init__(self, diagnostics: Diagnostics) -> None:
        model = diagnostics.model
        covariance = model.covariance
        user = model.coordinates
        self._coordinates = Coordinates(user.to_user(model.b_2sls), user.scale)
        self._df = covariance.degrees_of_freedom(model.n)

        data = np.array([model.residuals(model.b_2sls), model.x])
        residuals = np.array([model.v1 - model.b_2sls * model.v2, model.v2])
        weights = []
        scores = []
        for weight, clusters in covariance.partitions():
            weights.append(weight)
            scores.append(_score(model, diagnostics.leverage.by(clusters), data, residuals))
        self._score = _Score(
            *(np.tensordot(weights, parts, 1) for parts in zip(*scores, strict=True))
        )
        # A two-way variance can be negative, so each way alone must reject too.
        alone = scores[: len(covariance.ways)] if covariance.can_be_indefinite else []
        self._variances = [v for score in (self._score, *alone) for v in (score.joint, score.apart)]

    def estimate(self) -> tuple[float, float]:
        """Return the estimate and its standard error."""
        total = self._score.total
        if total[X] <= 0:
            return np.nan, np.nan
        b = total[Y] / total[X]
        variance = np.array([1, -b]) @ self._score.joint @ [1, -b]
        std_error = np.sqrt(variance) / total[X] if variance > 0 else np.nan
        return float(self._coordinates.to_user(b)), float(self._coordinates.scale * std_error)

    def intervals(self, alpha: float) -> Intervals:
        """Return the β at which the score is not too large for one of its variances."""
        total = self._score.total
        if total[X] <= 0:
            return [_WHOLE_LINE]
        b = total[Y] / total[X]
        accepted = [(b, b)]
        for variance in self._variances:
            form = np.outer(total, total) - t_critical(alpha, self._df) ** 2 * variance
            accepted = union(accepted, _not_positive(form))
        return rescale(accepted, *self._coordinates)


def _score(model: Model, units: Units, data: Floats, residuals: Floats) -> _Score:
    """Form the score for one clustering. `data` holds y and x, and `residuals` theirs on Z."""
    fitted = data - residuals
    corrections = _corrections(model.covariance, units)
    own = products_with(model.z, units.clusters, model.v2, *data, *residuals)
    own *= corrections
    own_data, own_residuals = np.split(own, 2)
    p = np.array([units.total(fitted[X] * column) for column in data]) - own_data
    s = np.array([units.total(model.v2 * column) for column in fitted]) - own_residuals
    kept = 1 - units.fit_lost_to_controls
    both = p + s
    return _Score(p.sum(axis=1), both @ both.T / kept, (p @ p.T + s @ s.T) / kept)


def _corrections(covariance: Covariance, units: Units) -> Floats:
    """Return c_g, which scales a unit's residuals up to those of a fit without it.

    Units that are fitted almost exactly cannot be scaled up that far. A common factor has the
    others make up the difference.
    """
    taken = units.taken_by_controls + units.taken_by_instruments
    left = np.clip(1 - taken / np.maximum(units.leverage, TINY), 0, 1)
    corrections = 1 / np.maximum(left, LEAST_LEFT)
    restored = units.leverage @ (left * corrections) / units.leverage.sum()
    if _MOST_CORRECTION * restored < 1:
        raise NothingToLeaveOut(_refusal(covariance, units))
    return corrections / restored


def _refusal(covariance: Covariance, units: Units) -> str:
    if covariance.series:
        unit = f"stretch of {covariance.series.window} periods"
        cure = "Use instruments that move throughout the series, or fewer lags if they will do."
    elif units.clusters and units.clusters.name:
        unit = f"cluster of {units.clusters.name}"
        cure = "Cluster by the unit of assignment, such as the case or the date, not the judge."
    else:
        unit = "row"
        cure = "Merge or drop the groups, and the absorbed cells, that hold only a row or two."
    return f"late() has nothing to leave out: most instruments each rest on one {unit}. {cure}"


def _not_positive(form: Floats) -> Intervals:
    """Return the β at which yy − 2β yx + β² xx is at most zero."""
    (yy, yx), (_, xx) = form
    discriminant = yx**2 - xx * yy
    if discriminant <= 0:
        return [] if xx > 0 else [_WHOLE_LINE]
    larger = yx + np.copysign(np.sqrt(discriminant), yx)  # this root suffers no cancellation
    low, high = sorted([yy / larger, larger / xx if xx else np.copysign(np.inf, larger)])
    return [(low, high)] if xx >= 0 else [(-np.inf, low), (high, np.inf)]
