"""The notes that explain a surprising verdict or set, and say what to try."""

import numpy as np

from gmmf._report.labels import LABELS, statistic_name
from gmmf._report.numbers import p_value
from gmmf._strength.outcome import Support, Verdict

# A pass rests on one part of the data if it fails without it, and loses at least this share.
_LARGE_SHARE = 0.25

COLLAPSES = "F collapses when each residual comes from a fit without its own row or cluster"
TWO_WAY = "With two-way clusters nothing is resampled. If they are few, try each way alone too."
NOT_SIMULATED = "The model is too large to simulate, so gmmf's check uses a rougher formula."
FRAGMENTS = "Gaps in the set may be bootstrap noise. Try confidence_set(draws=9999)."
APART = (
    "The robust set rules out the whole Wald interval, so do not use that interval, whatever the "
    "cutoff."
)
POOLED = (
    "The pooled test, used in small samples, weights instruments as 2SLS does, and misses GMMf's "
    "strength. confidence_set(method='ar') uses it, but may cover too rarely."
)


def not_confirmed(tests: dict[str, Verdict], sample: str, k: int) -> list[str]:
    """Explain each pass that our check does not confirm. `sample` says what makes it small."""
    names = {"2sls": "IV"} if k == 1 else {name: LABELS[name] for name in tests}
    by_reason: dict[str, list[str]] = {}
    for name, label in names.items():
        test = tests[name]
        if test.rejects_weak and not test.passes and not test.fragile:  # that has its own warning
            by_reason.setdefault(_reason(test, sample), []).append(label)
    return [f"Not confirmed for {', '.join(who)}: {why}." for why, who in by_reason.items()]


def _reason(test: Verdict, sample: str) -> str:
    if test.collapses:
        return COLLAPSES
    if test.f <= test.boundary_value:
        return (
            "gmmf's check is at least as strict as the published test with benchmark='simplified'"
        )
    if test.f * test.binary_factor > test.finite_sample_value:
        return "the regressor is binary, so a rate that luck put near 0 or 1 looks precise"
    if test.f * test.tail_factor > test.finite_sample_value:
        return "the first-stage residuals have heavy tails, or a few very noisy units"
    return sample or "its variance is only an estimate"


def small_sample(units_per_instrument: float, unit_name: str) -> str:
    """Say how few units the variances rest on."""
    decimals = 1 if units_per_instrument < 10 else 0
    count = f"{units_per_instrument:,.{decimals}f}"
    return f"there are in effect only {count} {unit_name} per instrument"


def too_small(sample: str) -> str:
    """Caution against a large-sample set."""
    return f"These are large-sample results, but {sample}. Print the result for the sets to report."


def few_clusters(count: int) -> str:
    """Explain a set that could not have been anything but the whole line."""
    return f"With {count} clusters there are too few ways to flip signs for a 5% test to reject."


def concentrated(unit_name: str) -> str:
    """Explain a set that is unbounded although F is large."""
    return (
        f"F is large but the set is unbounded: a few {unit_name} carry the first stage. Distrust "
        "the Wald interval, and look for more of them."
    )


def few_lags(autocorrelation: float, lags: int, wanted: int) -> str:
    """Caution that the HAC covariance misses much of the dependence."""
    return (
        f"An autocorrelation of {autocorrelation:.2f} outlasts lags={lags}, so intervals are too "
        f"narrow and F too large. Try lags={wanted}, if the series is long enough."
    )


def group_mean(instrument: str, x_name: str) -> str:
    """Caution against an instrument that was itself estimated from the regressor."""
    return (
        f"{instrument} has exactly the mean of {x_name}. If it is a judge's (leave-out) mean, F "
        "overstates its strength and IV can be biased: use the judges' dummies, and late()."
    )


def inflated_j(adjusted: float) -> str:
    """Explain a rejection by J that the controls alone account for."""
    return (
        "J is too large here, because the controls and effects take much of the variance. With "
        f"gmmf's own allowance for that, its p-value is {p_value(adjusted)}."
    )


def dependence(estimator: str, test: Verdict, support: Support | None, k: int) -> str:
    """Name the part of the data that a pass rests on. Empty text means that there is none."""
    if support is None:
        return ""
    bar = test.finite_sample_value if test.passes else test.critical_value
    if support.own_f(estimator) > min(bar, (1 - _LARGE_SHARE) * test.f):
        return ""
    values = {statistic_name(name, k): support.own_f(name) for name in ("gmmf", "2sls")}
    shown = " and ".join(f"{name} is {f:z.1f}" for name, f in values.items() if np.isfinite(f))
    return (
        f"{statistic_name(estimator, k)} rests on one {support.kind}, {support.label}. "
        f"Without it, {shown}."
    )
