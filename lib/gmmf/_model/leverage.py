"""How the instruments' variation is spread over independent units, and what fitting takes from it.

Write P for the projection on the instruments, and H for the one on the controls and the absorbed
effects. A unit's own residuals are too small by its block of whichever was fitted. The confidence
sets, the finite-sample check and the leave-out estimate all measure that here.
"""

from functools import cached_property

import numpy as np

from gmmf._checks import Floats
from gmmf._model.coordinates import instrument_columns
from gmmf._model.model import Model
from gmmf._numerics.codes import sum_by
from gmmf._numerics.covariance import Clustered, unless_single_rows
from gmmf._numerics.projections import EffectsProjection, overlaps
from gmmf._numerics.storage import Columns, Dense, squared_scores

# Where fitting leaves less than this share of a residual, too little is left to scale back up.
# It was set by judgement, and binds only where a unit is fitted almost exactly.
LEAST_LEFT = 0.1


class Units:
    """The leverages of one way to cut the rows into units: clusters, or else single rows."""

    def __init__(
        self, model: Model, effects: EffectsProjection, clusters: Clustered | None
    ) -> None:
        self._model = model
        self._effects = effects
        self.clusters = unless_single_rows(clusters)

    def total(self, values: Floats) -> Floats:
        """Sum the rows' values by unit."""
        return values if self.clusters is None else sum_by(self.clusters.codes, values)

    def spread(self, values: Floats) -> Floats:
        """Give each row its unit's value."""
        return values if self.clusters is None else values[self.clusters.codes]

    @cached_property
    def leverage(self) -> Floats:
        """Each unit's tr(P_gg). They sum to k."""
        return self.total(self._model.z.leverage)

    @cached_property
    def per_instrument(self) -> float:
        """The equivalent number of units per instrument. For equal groups it is their size."""
        return self._model.k / float(self.leverage @ self.leverage)

    @cached_property
    def taken_by_effects(self) -> Floats:
        """Each unit's tr(P_gg H_gg), for the absorbed effects alone."""
        return self._effects.within(self._model.z, self.clusters)

    @cached_property
    def taken_by_controls(self) -> Floats:
        """Each unit's tr(P_gg H_gg)."""
        controls, z, clusters = self._shortened
        return self.taken_by_effects + overlaps(z, controls, clusters)

    @cached_property
    def taken_by_instruments(self) -> Floats:
        """Each unit's tr(P_gg²)."""
        _, z, clusters = self._shortened
        return overlaps(z, z, clusters)

    @cached_property
    def lost_to_effects(self) -> float:
        """The share of the scores' variance that absorbing takes, over all the instruments."""
        return _capped(self.taken_by_effects.sum() / self._model.k)

    @cached_property
    def lost_to_controls(self) -> float:
        """The same for the controls and the effects together."""
        return _capped(self.taken_by_controls.sum() / self._model.k)

    @cached_property
    def fit_lost_to_effects(self) -> float:
        """The share that absorbing takes along one instrument: the first stage's fitted values."""
        return _capped(self._effects.within(self._fitted, self.clusters).sum())

    @cached_property
    def fit_lost_to_controls(self) -> float:
        """The same for the controls and the effects together."""
        own = self.along_fit(self._model.controls).sum()
        return _capped(own + self.fit_lost_to_effects)

    def along_fit(self, columns: Columns) -> Floats:
        """Return each unit's f_g' Q_g Q_g' f_g, for the fitted values f at length one."""
        return squared_scores(columns, self.clusters, self._fitted.values[:, 0])

    @cached_property
    def _fitted(self) -> Dense:
        model = self._model
        return Dense(model.x_fitted[:, None] / np.linalg.norm(model.zx))

    @cached_property
    def _shortened(self) -> tuple[Columns, Columns, Clustered | None]:
        """The controls, instruments and clusters, on the fewest rows that stand for them."""
        model = self._model
        if self.clusters is None:
            return model.controls, model.z, None
        q, clusters = model.basis.q.shortened(self.clusters)
        return q.select(slice(model.p)), q.select(instrument_columns(model.p)), clusters


class Leverage:
    """A model's leverages, for any clustering of its rows."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._effects = EffectsProjection(model.effects, model.root_weights, model.n_absorbed)
        self.rows = Units(model, self._effects, None)
        self._grouped = {
            clusters: Units(model, self._effects, clusters)
            for clusters in model.covariance.groupings()
        }
        # With two ways to cluster, the one with fewer units to an instrument is the limit.
        self.units = min(self._grouped.values(), key=lambda u: u.per_instrument, default=self.rows)

    def by(self, clusters: Clustered | None) -> Units:
        """Return the leverages of these clusters, or else of the rows."""
        if clusters is None:
            return self.rows
        return self._grouped.get(clusters) or Units(self._model, self._effects, clusters)


def _capped(share: float) -> float:
    return min(float(share), 1 - LEAST_LEFT)
