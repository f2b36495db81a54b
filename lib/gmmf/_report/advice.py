"""The verdicts, and what to report, in words."""

import numpy as np

from gmmf._report.findings import Findings, Sets, Strength
from gmmf._report.labels import LABELS
from gmmf._report.numbers import percent
from gmmf._report.report import Paragraph
from gmmf._sets.disagreement import Disagreement
from gmmf._sets.intervals import Intervals
from gmmf._strength.outcome import Verdict

_IF_INVALID = "Neither set holds if an instrument is invalid, or clusters are missing."
_IF_ONE_EFFECT = "If you trust one common effect, try confidence_set(method='clr')."


def outcome(test: Verdict) -> str:
    """Name the outcome of the published test and of our check."""
    if np.isnan(test.f):
        return "unavailable"
    if not test.rejects_weak:
        return "fails"
    return "passes, confirmed" if test.passes else "passes, not confirmed"


def verdict(test: Verdict, tau: float) -> str:
    """Say what that outcome means."""
    return {
        "unavailable": "unavailable; see the notes",
        "fails": f"may be weak: bias above {percent(tau)} is not ruled out",
        "passes, not confirmed": "may be weak: passes, but gmmf's own check does not confirm it",
        "passes, confirmed": f"not weak: bias above {percent(tau)} is rejected",
    }[outcome(test)]


def recommended(strength: Strength) -> str | None:
    """Return the estimator to lean on, if there is one.

    LIML is never the choice, since its hurdle is at least that of 2SLS.
    """
    if strength.tests["2sls"].passes:
        return "2sls"
    if strength.against_ols is not None and strength.against_ols.passes:
        return "gmmf"
    return None


def for_one_instrument(found: Findings) -> str:
    """Say what to report, which is the same however large F is."""
    if found.fitted.instrument_is_group_mean:
        return "Read the note on the instrument before you report this."
    if is_unbounded(found.sets.common.intervals):
        return "Report IV with this set and F: the effect is not pinned down."
    if recommended(found.strength):
        return "Report IV with this set and F."
    return "Report IV with this set and F, and do not lean on its standard error."


def for_several_instruments(sets: Sets, strength: Strength) -> Paragraph:
    """Say what to report, and why."""
    if sets.disagree:
        return _when_they_disagree(sets)
    if sets.refusal and is_unbounded(sets.common.intervals):
        return Paragraph("As fitted, the model pins nothing down.", "")
    available = [one.intervals for one in (sets.common, sets.average) if one is not None]
    which = "both sets, each with its assumption" if sets.average else "the first set"
    if all(map(is_unbounded, available)):
        return Paragraph(f"Report {which}.", "No set is bounded, so the effect is not pinned down.")
    estimator = recommended(strength)
    if estimator is None:
        return Paragraph(f"Report {which}.", f"Lean on no point estimate: {_why_none(strength)}.")
    lead = f"Report {LABELS[estimator]} with {which}."
    if estimator == "2sls":
        return Paragraph(lead, "")
    return Paragraph(
        lead, "If effects differ, GMMf averages other ones than 2SLS: see its weights."
    )


def is_unbounded(intervals: Intervals) -> bool:
    """Tell whether a set runs out to infinity."""
    return bool(np.isinf(intervals).any())


def cause_of_disagreement(sets: Sets) -> str:
    """Say what the instruments' disagreement may mean."""
    if sets.disagreement == Disagreement.NARROW:
        return "It may be chance, but it makes that set too narrow."
    return "Effects may differ, an instrument may be invalid, or clusters may be missing."


def _when_they_disagree(sets: Sets) -> Paragraph:
    lead = "The instruments disagree, so do not report the first set."
    if sets.average is None:
        return Paragraph(lead, f"{cause_of_disagreement(sets)} {_IF_ONE_EFFECT}")
    is_bounded = not is_unbounded(sets.average.intervals)
    what = "UJIVE with the second set" if is_bounded else "the second set, which is unbounded"
    text = f"If effects differ, report {what}. {_IF_INVALID}"
    if sets.disagreement == Disagreement.NARROW:
        text = f"{cause_of_disagreement(sets)} Report {what}."
    return Paragraph(lead, text if is_bounded else f"{text} {_IF_ONE_EFFECT}")


def _why_none(strength: Strength) -> str:
    if strength.against_ols is not None:
        needed = strength.against_ols.finite_sample_value
        return (
            f"GMMf is confirmed only against its own worst case; benchmark='ols' needs {needed:.1f}"
        )
    if any(test.rejects_weak for test in strength.tests.values()):
        return "no pass is confirmed"
    if all(np.isnan(test.f) for test in strength.tests.values()):
        return "the instruments' strength cannot be tested"
    return "every estimator fails its test"
