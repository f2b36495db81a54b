"""The plain values that every report is written from."""

from typing import NamedTuple

import pandas as pd

from gmmf._report.method_names import SetMethod
from gmmf._sets.disagreement import Disagreement
from gmmf._sets.intervals import ConfidenceSet
from gmmf._sets.late import Late
from gmmf._strength.outcome import Verdict


class Fitted(NamedTuple):
    """What was fitted."""

    y_name: str
    x_name: str
    nobs: int
    n_dropped: int
    instruments: list[str]
    controls: list[str]
    absorbed: list[str]
    weights: str | None
    covariance: str
    n_clusters: int | None
    lags: int | None
    two_way: bool
    is_panel: bool
    small_sample: bool
    instrument_is_group_mean: bool


class Sets(NamedTuple):
    """The set for one common effect, and the one for the average effect.

    The second is None with one instrument, or for the reason in `refusal`. `excused_j` is J's
    p-value with our allowance for the controls, if J rejects only without it.
    """

    common: ConfidenceSet
    method: SetMethod
    seed: int
    average: Late | None = None
    refusal: str = ""
    disagreement: Disagreement = Disagreement.NONE
    excused_j: float | None = None

    @property
    def disagree(self) -> bool:
        """Whether the instruments are so far at odds that the first set must not be reported."""
        return self.disagreement != Disagreement.NONE


class Strength(NamedTuple):
    """Each estimator's verdict, and the test that they come from.

    `against_ols` is GMMf's verdict under the OLS benchmark, where the advice turns on it. `draws`
    is None if the hurdle comes from a formula.
    """

    tests: dict[str, Verdict]
    tau: float
    alpha: float
    benchmark: str
    against_ols: Verdict | None
    draws: int | None
    seed: int


class Findings(NamedTuple):
    """Everything that a summary shows. The χ² tests are (statistic, df, p-value)."""

    fitted: Fitted
    estimates: pd.DataFrame
    sets: Sets
    strength: Strength
    f_nonrobust: float
    underidentification: tuple[float, int, float]
    hansen_j: tuple[float, int, float]
    explanations: list[str]
    warnings: list[str]
    notes: list[str]
