"""Compare our simulations with the paper's printed numbers.

A number agrees when the gap is at most four standard errors of the difference, plus half of the
last printed digit. The paper's standard error is ours, rescaled to its number of replications.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from gmmf import Simulation, limit_wald_size, limit_weights, simulate
from gmmf._report.labels import LABELS
from gmmf.book import designs, paper
from gmmf.book.display import HEADERS, Table, num, table

_STANDARD_ERRORS = 4
Printed = Mapping[str, Mapping[str, str]]


class Score(NamedTuple):
    """One of the paper's numbers, beside ours."""

    quantity: str
    ours: float
    error: float
    printed: str
    verdict: str


def compare(
    quantity: str, ours: float, error: float, printed: str, reps: int, paper_reps: int = paper.REPS
) -> Score:
    """Apply the rule to one number, whose simulation error from `reps` replications is `error`."""
    allowed = _STANDARD_ERRORS * error * np.sqrt(1 + reps / paper_reps)
    agrees = abs(ours - float(printed)) <= allowed + 10.0 ** -_decimals(printed) / 2
    return Score(quantity, ours, error, printed, "reproduced" if agrees else "differs")


def table_1(reps: int = paper.TABLE_1_REPS, seed: int = 0) -> list[Score]:
    """Score the limiting mean weights on the first of two groups."""
    scores = []
    for row, (var_v, mu2) in enumerate(paper.TABLE_1_DESIGNS):
        for name, scale in (("2sls", var_v), ("gmmf", None)):
            weight = limit_weights(mu2, scale, reps=reps, seed=seed)[:, 0]
            mean, error = weight.mean(), weight.std(ddof=1) / np.sqrt(reps)
            quantity, printed = f"Row {row + 1}: {LABELS[name]} weight", paper.TABLE_1[name].split()
            scores.append(compare(quantity, mean, error, printed[row], reps, paper.TABLE_1_REPS))
    return scores


def results(sim: Simulation, printed: Printed, *, calibrated: bool = False) -> list[Score]:
    """Score a table of estimators. With `calibrated`, only its F statistics count as reproduced."""
    summary, scores = sim.summary(), []
    for statistic, row in printed.items():
        for name, value in row.items():
            ours, error = summary.loc[name, [statistic, f"{statistic}_se"]]
            quantity = f"{LABELS[name]}: {HEADERS[statistic].lower()}"
            score = compare(quantity, ours, error, value, len(sim.draws))
            scores.append(_calibrated(score) if calibrated and not name.startswith("f_") else score)
    return scores


def details(sim: Simulation, printed: Mapping[str, str]) -> list[Score]:
    """Score a table of groups or periods."""
    index = sim.details.index
    return [
        compare(
            f"{HEADERS[column]}, {index.name} {label}",
            sim.details.loc[label, column],
            sim.details_se.loc[label, column],
            value,
            len(sim.draws),
        )
        for column, row in printed.items()
        for label, value in zip(index, row.split(), strict=False)
    ]


def figure_2_end(sim: Simulation) -> list[Score]:
    """Score the panel at σ_u,3 = 6.1, where F_r has too heavy a tail for the rule to apply."""
    *biases, mean_f = results(sim, paper.TEXT_PANEL_END)
    return [*biases, mean_f._replace(error=np.nan, verdict="no verdict")]


def figure_1_claims(reps: int = 200_000, seed: int = 0) -> list[Score]:
    """Score two bounds on GMMf. A bound differs if we exceed it by four of our standard errors."""
    scores = []
    # The paper puts no figure on a small size distortion; 0.10 is Stock and Yogo's strictest.
    for statistic, mean_f in (("rejection_rate", 5), ("relative_bias", 9)):
        sim = simulate(designs.with_mean_f(designs.moderate(), mean_f), reps, seed)
        ours, error = sim.summary().loc["gmmf", [statistic, f"{statistic}_se"]]
        verdict = "differs" if ours - _STANDARD_ERRORS * error > 0.10 else "reproduced"
        quantity = f"GMMf: {HEADERS[statistic].lower()} at a mean robust F of {mean_f}"
        scores.append(Score(quantity, ours, error, "< 0.10", verdict))
    return scores


def coverage_distortion(seed: int = 0) -> Score:
    """Score the finding of Andrews (2018) that the paper quotes, in the calibrated design."""
    sim = simulate(designs.with_mean_f(designs.high(), 100_000), paper.REPS, seed)
    rate, error = sim.summary().loc["2sls", ["rejection_rate", "rejection_rate_se"]]
    quantity = "2SLS: coverage distortion at a mean robust F of 100,000"
    return _calibrated(compare(quantity, rate - 0.05, error, "0.15", paper.REPS))


def everything(seed: int = 0) -> dict[str, list[Score]]:
    """Run every simulation at the paper's size, and score its tables and its text."""
    tabulated = (
        designs.moderate(),
        designs.high(),
        designs.panel(),
        designs.panel(6.1),
    )
    moderate, high, panel, panel_end = (simulate(design, paper.REPS, seed) for design in tabulated)
    size = compare("Worst Wald size at μ² = 5.76", limit_wald_size(1, 5.76), 0.0, "0.10", 1)
    return {
        "Table 1": table_1(seed=seed),
        "Table 2": results(moderate, paper.TABLE_2),
        "Table 3": details(moderate, paper.TABLE_3),
        "Table 4": results(panel, paper.TABLE_4),
        "Table 5": details(panel, paper.TABLE_5),
        "Table A1": details(high, paper.TABLE_A1),
        "Table A2": results(high, paper.TABLE_A2, calibrated=True),
        "Text, Section 1": [coverage_distortion(seed)],
        "Text, Section 4": [size],
        "Text, Section 6": [
            *results(moderate, paper.TEXT_MODERATE),
            *details(moderate, paper.TEXT_MODERATE_WEIGHT),
            *figure_1_claims(seed=seed),
        ],
        "Text, Section 7": results(panel, paper.TEXT_PANEL),
        "Text, Figure 2": figure_2_end(panel_end),
    }


def show(scores: list[Score]) -> Table:
    """Lay scores out as a table, with one more digit than the paper prints."""
    rows = {
        score.quantity: {
            "Ours": num(score.ours, _decimals(score.printed) + 1),
            "Simulation error": ""
            if np.isnan(score.error)
            else num(score.error, _decimals(score.printed) + 1),
            "Paper": score.printed.replace("-", "−"),
            "Verdict": score.verdict,
        }
        for score in scores
    }
    return table(pd.DataFrame.from_dict(rows, orient="index"))


def side_by_side(sim: Simulation, printed: Mapping[str, str]) -> Table:
    """Lay out a table of groups or periods, with the paper's column beside each of ours."""
    columns = {}
    for column, row in printed.items():
        columns[HEADERS[column], "ours"] = sim.details[column]
        columns[HEADERS[column], "paper"] = row.split()
    frame = pd.DataFrame(columns)
    return table(frame.set_axis([f"{frame.index.name.title()} {label}" for label in frame.index]))


def tally(scores: list[Score]) -> pd.Series:
    """Count the verdicts."""
    verdicts = [score.verdict for score in scores]
    kinds = ("reproduced", "calibrated", "differs", "no verdict")
    return pd.Series({kind: verdicts.count(kind) for kind in kinds})


def _calibrated(score: Score) -> Score:
    return score._replace(verdict="calibrated") if score.verdict == "reproduced" else score


def _decimals(printed: str) -> int:
    return len(printed.partition(".")[2])
