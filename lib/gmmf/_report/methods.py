"""A paragraph on the methods used in one sample, for an author to adapt."""

import numpy as np

from gmmf._report.column_names import listed_terms
from gmmf._report.explanations import COLLAPSES, group_mean
from gmmf._report.findings import Findings, Fitted, Sets, Strength
from gmmf._report.method_names import BENCHMARKS
from gmmf._report.numbers import counted, decimals_for, number, p_clause, percent
from gmmf._report.references import REFERENCES
from gmmf._strength.outcome import Verdict


def describe_methods(found: Findings, version: str) -> str:
    """Return the paragraph, then a blank line, then its references, one to a line."""
    several = len(found.fitted.instruments) > 1
    sentences = [
        _model(found),
        _covariance(found.fitted),
        _published_tests(found.strength, several),
        _own_check(found.strength, several),
        _common_effect(found.sets, several),
    ]
    if several:
        sentences += [_overidentification(found), _average_effect(found.sets, found.fitted)]
    sentences.append(f"We used the Python package gmmf, version {version}.")
    paragraph = " ".join(filter(None, sentences))
    cited = [entry for citation, entry in REFERENCES.items() if citation in paragraph]
    return "\n".join([paragraph, "", "References", *cited])


def _model(found: Findings) -> str:
    fitted = found.fitted
    k = len(fitted.instruments)
    estimator = "instrumental variables" if k == 1 else "two-stage least squares (2SLS)"
    if k > 1 and np.isfinite(found.estimates.estimate["gmmf"]):
        estimator += " and GMMf (Windmeijer 2022)"
    sentences = [
        f"We estimate the effect of {fitted.x_name} on {fitted.y_name} by {estimator}, with "
        f"{fitted.nobs:,} observations and {counted(k, 'excluded instrument')}: "
        f"{listed_terms(fitted.instruments)}."
    ]
    if fitted.n_dropped:
        sentences.append(f"That leaves out {counted(fitted.n_dropped, 'unusable row')}.")
    if fitted.instrument_is_group_mean:
        sentences.append(f"[Check: {group_mean(fitted.instruments[0], fitted.x_name)}]")
    if fitted.is_panel:
        sentences.append(
            "Forward orthogonal deviations remove the unit effects (Arellano and Bover 1995)."
        )
    if fitted.controls:
        sentences.append(f"The controls are: {listed_terms(fitted.controls)}.")
    if fitted.absorbed:
        sentences.append(f"We absorb fixed effects for {', '.join(fitted.absorbed)}.")
    if fitted.weights:
        sentences.append(f"Observations are weighted by {fitted.weights}.")
    return " ".join(sentences)


def _covariance(fitted: Fitted) -> str:
    if fitted.two_way:
        kind = (
            f"are {fitted.covariance} (Cameron, Gelbach and Miller 2011), with "
            f"{fitted.n_clusters:,} clusters in the coarser way"
        )
    elif fitted.n_clusters:
        kind = f"are {fitted.covariance} ({fitted.n_clusters:,} clusters)"
    elif fitted.lags:
        kind = (
            "allow for heteroskedasticity and autocorrelation, with "
            f"{counted(fitted.lags, 'lag')} (Newey and West 1987)"
        )
    elif fitted.covariance == "iid":
        kind = "assume independent, homoskedastic errors"
    else:
        kind = "are robust to heteroskedasticity"
    corrected = "only the F statistics have" if fitted.small_sample else "nothing has"
    return f"Variances {kind}; {corrected} a degrees-of-freedom correction."


def _published_tests(strength: Strength, several: bool) -> str:
    tests = strength.tests
    if np.isnan(tests["2sls"].f):
        return "The strength of the instruments could not be tested."
    name = "For 2SLS, the effective F" if several else "The first-stage F"
    text = (
        f"We test for weak instruments at the {percent(strength.alpha)} level, against a Nagar "
        f"bias above {percent(strength.tau)} of {BENCHMARKS[strength.benchmark]}. "
        f"{name} {_against(tests['2sls'])} (Montiel Olea and Pflueger 2013)."
    )
    if several and np.isfinite(tests["gmmf"].f):
        text += f" For GMMf, the robust F {_against(tests['gmmf'])} (Windmeijer 2025)."
    return text


def _against(test: Verdict) -> str:
    side = "above" if test.rejects_weak else "below"
    return f"is {test.f:.2f}, {side} its critical value of {test.critical_value:.2f}"


def _own_check(strength: Strength, several: bool) -> str:
    names = {"2sls": " for 2SLS", "gmmf": " for GMMf"} if several else {"2sls": ""}
    results = [
        f"{'confirms' if test.passes else 'does not confirm'} the pass{names[name]} "
        f"({_requirement(test)})"
        for name, test in strength.tests.items()
        if name in names and test.rejects_weak
    ]
    if not results:
        return ""
    how = "computed by formula"
    if strength.draws:
        how = f"simulated with {strength.draws:,} draws and seed {strength.seed}"
    text = f"gmmf's own finite-sample check, unpublished and {how}, {' and '.join(results)}."
    if strength.against_ols is not None:
        result = "is confirmed too" if strength.against_ols.passes else "is not confirmed"
        text += f" Against the worst-case bias of OLS, GMMf {result}."
    return text


def _requirement(test: Verdict) -> str:
    if test.fragile:
        return "the covariance matrix is nearly singular"
    if np.isinf(test.finite_sample_value):
        return "the independent observations are too few"
    if test.collapses:
        return COLLAPSES
    return f"it requires {test.finite_sample_value:.1f}"


def _common_effect(sets: Sets, several: bool) -> str:
    method = sets.method
    common = sets.common
    if method.name == "ar":
        test = f"the {common.description} (Anderson and Rubin 1949)"
    else:
        test = f"{common.description} (an unpublished variant of Anderson and Rubin 1949)"
    allows = "weak instruments and assumes one common effect" if several else "a weak instrument"
    text = f"A {percent(common.level)} confidence set that allows {allows} inverts {test}."
    if method.name == "wild" and method.draws:
        text += f" The bootstrap's seed is {sets.seed}."
    if method.name == "ar" and not method.iid:
        text += " Its variance has gmmf's own allowance for the leverage of the controls."
    if not sets.disagree:
        return f"{text} The set is {common}."
    if not common.intervals:
        return f"{text} That set is empty, because the instruments disagree."
    return f"{text} We do not report that set, as disagreement among the instruments narrows it."


def _overidentification(found: Findings) -> str:
    statistic, df, p = found.hansen_j
    if np.isnan(statistic):
        return ""
    name = "Hansen's J (Hansen 1982)"
    if found.sets.method.iid:
        name = "Sargan's overidentification statistic"
    text = f"{name} is {statistic:.2f}, with {counted(df, 'degree')} of freedom and {p_clause(p)}"
    if (excused := found.sets.excused_j) is not None:
        text += f", or {p_clause(excused)} with gmmf's own allowance for the many controls"
    if not found.strength.tests["2sls"].passes:
        text += "; it presumes strong instruments"
    return f"{text}."


def _average_effect(sets: Sets, fitted: Fitted) -> str:
    late = sets.average
    if late is None:
        return "A leave-out estimate, which would allow effects to differ, is not available."
    if fitted.n_clusters:
        unit = "cluster (gmmf's own variant of Kolesár 2013 and Frandsen, Leslie and McIntyre 2025)"
    elif fitted.lags:
        unit = "stretch of periods (gmmf's own extension of Kolesár 2013)"
    else:
        unit = "observation (Kolesár 2013)"
    digits = decimals_for(late.std_error)
    error = number(late.std_error, digits)
    estimate = f"is {number(late.estimate, digits)}, with a standard error of {error}"
    if np.isnan(late.estimate):
        estimate = "does not exist in this sample"
    return (
        "To allow effects to differ, we estimate the average effect that 2SLS targets by UJIVE, "
        f"leaving out each {unit}, with a robust variance that allows for that (after Lee "
        f"2018). The estimate {estimate}. Its {percent(late.level)} set inverts "
        f"{late.description}, which is unpublished and supported by simulation. That set is {late}."
    )
