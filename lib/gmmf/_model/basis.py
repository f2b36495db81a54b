"""Partial out, drop collinear columns and orthonormalise, all by one QR decomposition."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gmmf._checks import Floats
from gmmf._input.sample import N_ENDOGENOUS, Sample, Variable
from gmmf._model.cell_qr import CellQR
from gmmf._model.coordinates import RESIDUALS, instrument_columns
from gmmf._model.dense_qr import DenseQR
from gmmf._numerics.qr import drop_collinear
from gmmf._numerics.storage import Columns

# A column is collinear if the others leave less than this share of its standard deviation.
# Its square is about the rounding error of a cross-product.
_COLLINEAR = 1e-7
# Storage by cell gives the same results. It is the quicker if the dummies would have more entries
# than this, and are either more than this many or most of the columns.
_MOST_ENTRIES_IN_FULL = 200_000
_MOST_DUMMIES_IN_FULL = 10
# An error lists this many instruments.
_MOST_NAMES_LISTED = 10


@dataclass(frozen=True)
class Basis:
    """The weighted, swept columns (controls, instruments, x, y), written as q r.

    Collinear columns are left out. `kept_instruments` are positions among the sample's instruments.
    """

    q: Columns
    r: Floats
    root_weights: Floats
    controls: list[str]
    instruments: list[str]
    kept_instruments: list[int]
    dropped_controls: list[str]
    dropped_instruments: list[str]


def orthonormalise(sample: Sample, n_absorbed: int) -> Basis:
    """Decompose the sample. Of two collinear columns the earlier stays, so controls come first."""
    controls = sample.variables.controls
    instruments = sample.variables.instruments
    variables = [*controls, *instruments, sample.variables.x, sample.variables.y]
    root_weights = _root_weights(sample)
    method = CellQR if _worth_storing_by_cell(sample, variables) else DenseQR
    decomposition = method(sample, variables, root_weights)

    centred_squares = decomposition.squares - decomposition.totals**2 / len(root_weights)
    tolerance = _COLLINEAR * np.sqrt(np.maximum(centred_squares, 0))
    rounding = np.sqrt(decomposition.squares) * [variable.precision for variable in variables]
    r, kept = drop_collinear(decomposition.r(), tolerance, rounding)

    is_kept = np.isin(np.arange(len(variables)), kept)
    control_kept = is_kept[: len(controls)]
    instrument_kept = is_kept[instrument_columns(len(controls))]
    x_kept, y_kept = is_kept[RESIDUALS]
    # A want of rows makes columns collinear, so it is the first cause to rule out.
    _require_rows(sample, control_kept.sum() + max(instrument_kept.sum(), 1), n_absorbed)
    _require_variation(sample, any(instrument_kept), x_kept, y_kept)
    return Basis(
        q=decomposition.q(kept, r),
        r=r,
        root_weights=root_weights,
        controls=_names(controls, control_kept),
        instruments=_names(instruments, instrument_kept),
        kept_instruments=np.flatnonzero(instrument_kept).tolist(),
        dropped_controls=_names(controls, ~control_kept),
        dropped_instruments=_names(instruments, ~instrument_kept),
    )


def _root_weights(sample: Sample) -> Floats:
    if sample.weights is None:
        return np.ones(len(sample.variables.y.values))
    return np.sqrt(sample.weights / sample.weights.mean())


def _worth_storing_by_cell(sample: Sample, variables: list[Variable]) -> bool:
    n_dummies = sum(variable.cells is not None for variable in variables)
    large = n_dummies * len(sample.variables.y.values) > _MOST_ENTRIES_IN_FULL
    many = n_dummies > min(_MOST_DUMMIES_IN_FULL, len(variables) / 2)
    return large and many and sample.covariance.works_by_cell


def _names(variables: list[Variable], chosen: NDArray[np.bool_]) -> list[str]:
    return [variables[at].name for at in np.flatnonzero(chosen)]


def _require_rows(sample: Sample, n_independent: int, n_absorbed: int) -> None:
    """Refuse a sample that has no rows left over for the errors of x and of y."""
    n = len(sample.variables.y.values)
    if n_independent + n_absorbed + N_ENDOGENOUS > n:
        n_given = len(sample.variables.controls) + len(sample.variables.instruments) + n_absorbed
        raise ValueError(
            f"The model has more columns than its {n} rows can support: {n_given} for "
            "controls, instruments and fixed effects, and two rows to spare. Use fewer."
        )


def _require_variation(sample: Sample, instrument_kept: bool, x_kept: bool, y_kept: bool) -> None:
    variables = sample.variables
    if not instrument_kept:
        names = "; ".join(repr(z.name) for z in variables.instruments[:_MOST_NAMES_LISTED])
        raise ValueError(
            f"No instrument is left ({names or 'none was given'}). At least one must vary, and "
            "not be collinear with the controls or the fixed effects."
        )
    if not x_kept:
        raise ValueError(
            f"The endogenous regressor {variables.x.name!r} is constant, or an exact combination "
            "of the instruments, controls and fixed effects. If one of those was made from it, "
            "remove that one. Otherwise, if the instruments set it, as with full compliance, use "
            "OLS with the same controls. If the controls and fixed effects alone set it, these "
            "data cannot tell its effect from theirs."
        )
    if not y_kept:
        raise ValueError(
            f"The outcome {variables.y.name!r} is constant, or an exact combination of the other "
            "columns, so the model has no error term. If one of them was made from it, remove "
            "that one."
        )
