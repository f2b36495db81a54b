"""Gather the plain values that reports are written from, and choose the notes that apply."""

import numpy as np

from gmmf._model.model import Model
from gmmf._report import explanations
from gmmf._report.advice import is_unbounded
from gmmf._report.findings import Fitted, Sets, Strength
from gmmf._result.analysis import Analysis
from gmmf._result.records import HansenJ
from gmmf._sets.disagreement import J_ALPHA, adjusted_p_value, disagreement
from gmmf._sets.late import NothingToLeaveOut
from gmmf._sets.persistence import missed_persistence
from gmmf._sets.wild import DEFAULT_SEED, smallest_p_value
from gmmf._strength import simulated_f
from gmmf._strength.support import main_support

DEFAULT_TEST = (0.10, 0.05, "mop")  # tau, alpha and the benchmark


def fitted(model: Model, is_panel: bool) -> Fitted:
    """Describe what was fitted."""
    covariance = model.covariance
    return Fitted(
        y_name=model.y_name,
        x_name=model.x_name,
        nobs=model.n,
        n_dropped=model.n_dropped,
        instruments=model.basis.instruments,
        controls=model.basis.controls,
        absorbed=model.effect_names,
        weights=model.weights_name,
        covariance=covariance.label,
        n_clusters=covariance.n_clusters,
        lags=covariance.series.lags if covariance.series else None,
        two_way=len(covariance.ways) == 2,
        is_panel=is_panel,
        small_sample=model.small_sample,
        instrument_is_group_mean=model.instrument_is_group_mean,
    )


def sets(analysis: Analysis, shortest_wald: float, j: HansenJ) -> Sets:
    """Find the default sets."""
    found = Sets(analysis.confidence_set(), analysis.set_method(), DEFAULT_SEED)
    if analysis.model.k == 1:
        return found
    j_p_value = adjusted_p_value(analysis.diagnostics, j.statistic)
    extent = disagreement(
        found.common.intervals,
        shortest_wald,
        j_p_value,
        is_strong=lambda: analysis.verdicts.verdict("2sls", *DEFAULT_TEST).passes,
    )
    is_excused = j.p_value < J_ALPHA <= j_p_value
    found = found._replace(disagreement=extent, excused_j=j_p_value if is_excused else None)
    try:
        return found._replace(average=analysis.late())
    except NothingToLeaveOut as refusal:
        return found._replace(refusal=str(refusal))


def strength(analysis: Analysis, tau: float, alpha: float, benchmark: str) -> Strength:
    """Run the tests for weak instruments."""
    tests = analysis.tests(tau, alpha, benchmark)
    against_ols = None
    if tests["gmmf"].passes and not tests["2sls"].passes:
        against_ols = analysis.verdicts.verdict("gmmf", tau, alpha, "ols")
    simulated = analysis.verdicts.hurdle.simulated
    draws = simulated.draws if simulated else None
    return Strength(tests, tau, alpha, benchmark, against_ols, draws, simulated_f.SEED)


def notes(analysis: Analysis, found: Sets, tested: Strength) -> list[str]:
    """Explain what may surprise, in the order in which the summary shows it."""
    model = analysis.model
    hurdle = analysis.verdicts.hurdle
    lines = []
    if model.instrument_is_group_mean:
        lines.append(explanations.group_mean(model.basis.instruments[0], model.x_name))
    lines.append(_about_the_set(analysis, found, tested))
    if missed := missed_persistence(model):
        lines.append(explanations.few_lags(*missed))
    sample = sample_size(analysis) if hurdle.few_units else ""
    lines += explanations.not_confirmed(tested.tests, sample, model.k)
    if not model.problems.in_one_unit:  # the warning says as much
        lines.append(_dependence(analysis, tested))
    if model.covariance.can_be_indefinite:
        lines.append(explanations.TWO_WAY)
    elif hurdle.few_units and not hurdle.simulated:
        lines.append(explanations.NOT_SIMULATED)
    if found.excused_j is not None:
        lines.append(explanations.inflated_j(found.excused_j))
    return list(filter(None, lines))


def sample_size(analysis: Analysis) -> str:
    """Say how few independent units the variances rest on."""
    units = analysis.verdicts.hurdle.effective_units
    return explanations.small_sample(units, analysis.model.covariance.unit_name)


def _about_the_set(analysis: Analysis, found: Sets, tested: Strength) -> str:
    """Say why the set for one common effect looks as it does, if that may surprise."""
    covariance = analysis.model.covariance
    common = found.common
    clusters = covariance.n_clusters
    if common.method == "wild" and clusters and smallest_p_value(clusters) > 1 - common.level:
        return explanations.few_clusters(clusters)
    if found.disagree or tested.tests["2sls"].fragile:  # other notes say why
        return ""
    if tested.against_ols is not None and common.method in ("wild", "pooled"):
        return explanations.POOLED
    if (
        is_unbounded(common.intervals)
        and tested.tests["2sls"].f > tested.tests["2sls"].boundary_value
    ):
        return explanations.concentrated(covariance.unit_name)
    if common.method == "wild" and found.method.draws and np.isfinite(common.intervals).sum() > 2:
        return explanations.FRAGMENTS
    return ""


def _dependence(analysis: Analysis, tested: Strength) -> str:
    """Name the one part of the data that a pass rests on, if there is one."""
    model = analysis.model
    rows = analysis.diagnostics.rows if analysis.verdicts.hurdle.few_units else None
    for name in ("gmmf", "2sls") if model.k > 1 else ("2sls",):
        test = tested.tests[name]
        support = main_support(model, rows, name) if test.rejects_weak else None
        if support is not None and isinstance(support.label, int):
            labels = model.cluster_labels if support.kind == "cluster" else model.row_labels
            support = support._replace(label=labels[[support.label]].tolist()[0])
        if note := explanations.dependence(name, test, support, model.k):
            return note
    return ""
