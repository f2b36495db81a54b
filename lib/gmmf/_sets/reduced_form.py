"""Run the tests whose variances come from the reduced form's residuals, as Stata's do."""

import numpy as np

from gmmf._model.model import Model
from gmmf._model.rank import is_singular
from gmmf._numerics.distributions import chi2_critical, chi2_tail
from gmmf._numerics.linalg import combine_blocks
from gmmf._sets.anderson_rubin import AndersonRubin, ar_intervals, ar_statistic
from gmmf._sets.intervals import Intervals, rescale
from gmmf._sets.inversion import combination, singular_as_bad_input
from gmmf._sets.two_step import two_step_sets


def anderson_rubin(model: Model, level: float, null: float) -> AndersonRubin:
    """Run and invert Stata's form of the Anderson–Rubin test."""
    _require_inverse(model, "The Anderson–Rubin test")
    moments = (model.zy, model.zx, model.w)
    beta = model.coordinates.from_user(null)
    with singular_as_bad_input("anderson_rubin()", "Use confidence_set()."):
        error = combination(beta)
        # A rare outcome can be zero throughout some groups, which leaves no variance at β = 0.
        untestable = is_singular(combine_blocks(model.w, error, error), model.n)
        statistic = np.nan if untestable else ar_statistic(*moments, beta)
        intervals = ar_intervals(*moments, chi2_critical(1 - level, model.k))
    p_value = float(chi2_tail(statistic, model.k))
    in_user_terms = rescale(intervals, *model.coordinates)
    return AndersonRubin(null, statistic, model.k, p_value, level, in_user_terms)


def two_step(
    model: Model, estimator: str, wald: tuple[float, float], alpha: float, min_distortion: float
) -> tuple[Intervals, float]:
    """Return Andrews's robust set and distortion cutoff."""
    _require_inverse(model, "The two-step set")
    weight = np.linalg.inv(model.w2) if estimator == "gmmf" else np.eye(model.k)
    low, high = map(model.coordinates.from_user, wald)
    with singular_as_bad_input("two_step()", "Use confidence_set()."):
        if not model.covariance.has_more_units_than(model.k + 1):
            raise np.linalg.LinAlgError  # the clusters' scores sum to zero, which costs one
        intervals, cutoff = two_step_sets(
            model.zy, model.zx, model.w, weight, (low, high), alpha, min_distortion
        )
    return rescale(intervals, *model.coordinates), cutoff


def _require_inverse(model: Model, name: str) -> None:
    if model.problems.singular or is_singular(model.w[: model.k, : model.k], model.n):
        generic = f"{name} is unavailable: its covariance matrix is singular."
        raise ValueError(f"{model.unavailable.get('gmmf', generic)} confidence_set() still works.")
