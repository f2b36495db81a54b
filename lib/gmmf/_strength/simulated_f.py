"""The distribution of the two F statistics under the working model."""

import numpy as np

from gmmf._checks import Floats
from gmmf._model.sample_rows import SampleRows
from gmmf._numerics.blocks import row_blocks
from gmmf._progress import progress_bar
from gmmf._strength.working_model import WorkingModel

SEED = 0
_FEWEST_DRAWS = 199
_MOST_DRAWS = 999
# Operations, roughly: what the simulation aims to spend, and the most that it may (about a second).
_USUAL_WORK = 2e7
_MOST_WORK = 4e8
_SCORES_AT_ONCE = 1_000_000


def affordable_draws(rows: SampleRows) -> int | None:
    """Return how many draws to make, or None if even the fewest would take too long."""
    n, k = rows.z.shape
    # Matrix products cost less for each operation than passes over the rows do.
    work = n * (k + k**2 / 30 + rows.exogenous.shape[1] / 10)
    if work * _FEWEST_DRAWS > _MOST_WORK:
        return None
    return int(np.clip(_USUAL_WORK / work, _FEWEST_DRAWS, _MOST_DRAWS))


class SimulatedF:
    """Draws of F_eff (for "2sls") and F_r (for "gmmf"), unscaled, with π along its estimate.

    Each draw is a quadratic in the length of π, so one simulation serves every strength.
    """

    def __init__(
        self, rows: SampleRows, zx: Floats, estimators: list[str], draws: int, kept: float
    ) -> None:
        """`kept` is the share of each variance that survives effects which `rows` leaves out."""
        errors = WorkingModel(rows)
        self.own_variances = errors.own_variances
        self.draws = draws
        truth = errors.covariance()
        # At these lengths, π has a strength of one.
        pi = {name: zx / np.sqrt(f_forms(name, zx[:, None], truth).item()) for name in estimators}
        self._forms = {name: np.empty((draws, 2, 2)) for name in estimators}
        rng = np.random.default_rng(SEED)
        with progress_bar(draws, "Simulating the finite-sample hurdle") as bar:
            for part in row_blocks(draws, 1 + _SCORES_AT_ONCE // rows.z.size):
                v = errors.draw(rng, part.stop - part.start)
                noise = v @ rows.z
                residuals = v - v @ rows.exogenous @ rows.exogenous.T
                w2 = kept * rows.covariance(rows.z, residuals)
                for name in estimators:
                    signal = np.broadcast_to(pi[name], noise.shape)
                    self._forms[name][part] = f_forms(name, np.stack([signal, noise], axis=-1), w2)
                bar.update(len(v))

    def critical_value(self, estimator: str, strength: float, alpha: float) -> float:
        """Return the value that the estimator's F exceeds with probability `alpha`."""
        # Every draw serves with both signs, so that the sign of x does not matter.
        mixes = np.array([[np.sqrt(strength), 1], [-np.sqrt(strength), 1]])
        values = np.einsum("ma,dab,mb->md", mixes, self._forms[estimator], mixes)
        return float(np.quantile(values, 1 - alpha, method="weibull"))


def f_forms(estimator: str, columns: Floats, w2: Floats) -> Floats:
    """Return the matrix A for which c'Ac is the estimator's own F when Z'x = columns @ c."""
    if estimator == "gmmf":
        return columns.mT @ np.linalg.solve(w2, columns) / w2.shape[-1]
    return columns.mT @ columns / np.linalg.trace(w2)[..., None, None]
