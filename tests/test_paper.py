"""The paper's printed numbers, with seeds other than the book's."""

import pytest

import gmmf
from gmmf.book import designs, paper, scorecard

BIAS_BOUND = "GMMf: relative bias at a mean robust F of 9"


@pytest.fixture(scope="module", params=[1, 2])
def scores(request):
    return scorecard.everything(seed=request.param)


@pytest.mark.parametrize(
    ("part", "count"),
    [("1", 6), ("2", 11), ("3", 30), ("4", 12), ("5", 12), ("A1", 30)],
)
def test_every_number_of_a_table_is_reproduced(scores, part, count):
    rows = scores[f"Table {part}"]
    assert [row for row in rows if row.verdict != "reproduced"] == []
    assert len(rows) == count


def test_only_the_f_statistics_of_table_a2_count_as_reproduced(scores):
    assert [row.verdict for row in scores["Table A2"]] == ["reproduced"] * 3 + ["calibrated"] * 8


def test_claims_in_the_text(scores):
    rows = [row for part, rows in scores.items() if part.startswith("Text") for row in rows]
    assert {row.quantity: row.verdict for row in rows if row.verdict != "reproduced"} == {
        "2SLS: coverage distortion at a mean robust F of 100,000": "calibrated",
        BIAS_BOUND: "differs",
        "Robust F: mean": "no verdict",
    }


@pytest.mark.parametrize(
    ("ours", "reps", "verdict"),
    [(1.061, 10_000, "reproduced"), (1.062, 10_000, "differs"), (1.084, 30_000, "reproduced")],
)
def test_the_rule_is_four_joint_errors_plus_half_a_digit(ours, reps, verdict):
    assert scorecard.compare("", ours, 0.01, "1.00", reps).verdict == verdict


def test_a_wrong_design_differs_even_when_labelled_calibrated():
    design = designs.high()
    sim = gmmf.simulate(design.replace(cov_uv=0.9 * design.cov_uv), seed=1)
    assert scorecard.tally(scorecard.results(sim, paper.TABLE_A2, calibrated=True)).differs > 0
