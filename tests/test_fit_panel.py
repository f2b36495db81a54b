import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gmmf
from samples import assert_same_fit

COLUMNS = {"y": "y", "unit": "unit", "time": "time"}


@pytest.fixture
def panel():
    """An unbalanced panel with gaps, missing values and a control."""
    rng = np.random.default_rng(0)
    data = gmmf.PanelDesign(0.5, [1, 1, 2, 1, 1, 1], n=250).sample(seed=1)
    data["w"] = rng.standard_normal(len(data))
    data["y"] += 0.3 * data.w
    for name in ("y", "w"):
        data[name] = data[name].where(rng.random(len(data)) > 0.04)
    return data.sample(frac=0.9, random_state=0)


def transformed_by_loops(panel, max_lags):
    rows = []
    for unit, own in panel.groupby("unit"):
        own = own.set_index("time").reindex(range(1, 7))
        kept = own[["y", "w"]].assign(x=own.y.shift()).dropna()
        for at, t in enumerate(kept.index[:-1]):
            later = kept.iloc[at + 1 :]
            row = np.sqrt(len(later) / (len(later) + 1)) * (kept.loc[t] - later.mean())
            levels = {f"z{t}{s}": own.y[s] for s in range(max(1, t - max_lags), t)}
            rows.append({**row, **levels, "unit": unit, "time": t})
    return pd.DataFrame(rows).fillna(0)


@pytest.mark.parametrize("max_lags", [None, 1, 2])
def test_equals_fit_on_a_panel_transformed_by_loops(panel, max_lags):
    fit = gmmf.fit_panel(panel, **COLUMNS, controls="w", max_lags=max_lags)
    rows = transformed_by_loops(panel, max_lags or 9)
    z = rows.filter(like="z")
    plain = gmmf.fit_arrays(rows.y, rows.x, z, rows.w, intercept=False, cluster=rows.unit)
    assert_allclose(fit.estimates.estimate[:5], plain.estimates.estimate)
    assert_allclose(fit.estimates.loc[["2sls", "gmmf"]], plain.estimates.loc[["2sls", "gmmf"]])
    assert_allclose(
        fit.weak_instrument_tests().iloc[:, :2], plain.weak_instrument_tests().iloc[:, :2]
    )
    assert (fit.nobs, fit.n_instruments) == z.shape
    assert fit.n_dropped == panel.isna().any(axis=1).sum()
    assert fit.period_table().nobs.to_dict() == rows.time.value_counts().to_dict()


def test_periods_average_to_2sls_and_to_diagonal_gmmf(panel):
    fit = gmmf.fit_panel(panel, **COLUMNS)
    table = fit.period_table()
    for name in ("2sls", "gmmf_diag"):
        assert table[f"weight_{name}"] @ table.estimate == pytest.approx(
            fit.estimates.estimate[name]
        )
    signal = table.f * table.n_instruments
    assert_allclose(table.weight_gmmf_diag, signal / signal.sum())


def test_diagonal_gmmf_is_2sls_on_rows_scaled_by_their_periods_variance(panel):
    panel = panel.assign(w=0.0)
    fit, rows = gmmf.fit_panel(panel, **COLUMNS), transformed_by_loops(panel, 9)
    weights = 1 / rows.time.map(fit.period_table().var_v)
    z = rows.filter(like="z")
    plain = gmmf.fit_arrays(rows.y, rows.x, z, intercept=False, cluster=rows.unit, weights=weights)
    assert_allclose(fit.estimates.loc["gmmf_diag"], plain.estimates.loc["2sls"])


def test_time_effects_equal_period_dummies(panel):
    dummies = {f"d{t}": panel.time == t for t in (3, 4, 5, 6)}
    explicit = gmmf.fit_panel(panel.assign(**dummies), **COLUMNS, controls=["w", *dummies])
    assert_same_fit(gmmf.fit_panel(panel, **COLUMNS, controls="w", time_effects=True), explicit)


def test_a_period_missing_for_everyone_is_a_gap():
    data = gmmf.PanelDesign(0.5, [1] * 8, n=300).sample()
    absent, blank = data[data.time != 4], data.assign(y=data.y.where(data.time != 4))
    fit = gmmf.fit_panel(absent, **COLUMNS)
    assert_same_fit(fit, gmmf.fit_panel(blank, **COLUMNS))
    assert list(fit.period_table().index) == [2, 3, 6, 7]


@pytest.mark.parametrize(
    "recode",
    [
        lambda t: t + 1990.0,
        lambda t: pd.to_datetime((t + 1990).astype(str)),
        lambda t: pd.to_datetime((t + 1990).astype(str)).dt.to_period("Y"),
        lambda t: t.astype("category"),
        lambda t: t.astype("Int16"),
    ],
)
def test_order_labels_and_units_do_not_matter(panel, recode):
    untidy = panel.assign(
        unit="firm " + panel.unit.astype(str), time=recode(panel.time), y=1e6 * panel.y
    )
    untidy = untidy.set_axis(np.zeros(len(panel)))
    before = untidy.copy(deep=True)
    tidy = panel.sort_values(["unit", "time"])
    assert_same_fit(gmmf.fit_panel(untidy, **COLUMNS), gmmf.fit_panel(tidy, **COLUMNS))
    pd.testing.assert_frame_equal(untidy, before)


def test_a_control_that_is_constant_within_units_is_dropped(panel):
    with pytest.warns(gmmf.FitWarning, match="controls.*size"):
        fit = gmmf.fit_panel(panel.assign(size=np.sqrt(panel.unit)), **COLUMNS, controls=["size"])
    assert_same_fit(fit, gmmf.fit_panel(panel, **COLUMNS))


def test_more_instruments_than_units_still_gives_2sls_and_diagonal_gmmf():
    data = gmmf.PanelDesign(0.5, [1] * 9, n=40).sample().query("unit <= 20")
    with pytest.warns(gmmf.FitWarning) as caught:
        fit = gmmf.fit_panel(data, **COLUMNS)
    assert "20 clusters are too few for 28 instruments" in str(caught[0].message)
    assert list(fit.estimates.dropna().index) == ["ols", "2sls", "liml", "gmmf_diag"]
    assert fit.period_table().weight_gmmf.isna().all()


def test_a_period_with_no_residuals_leaves_no_diagonal_gmmf():
    data = gmmf.PanelDesign(0.5, [1] * 5, n=80).sample().query("time < 5 or unit <= 2")
    with pytest.warns(gmmf.FitWarning):
        fit = gmmf.fit_panel(data, **COLUMNS)
    assert np.isnan([fit.estimates.estimate["gmmf_diag"], fit.period_table().f[4]]).all()
    assert "Diagonal GMMf is unavailable" in str(fit)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: pd.concat([d, d[:1]]), {}, "duplicate unit-period"),
        (lambda d: d[d.time < 3], {}, "at least three periods"),
        (lambda d: d.assign(time=5 * d.time), {}, "5 apart"),
        (lambda d: d.assign(time=d.time / 4), {}, "whole numbers"),
        (lambda d: d.assign(time="wave " + d.time.astype(str)), {}, "whole numbers"),
        (lambda d: d.assign(y=d.y.astype(str)), {}, "numbers as text"),
        (lambda d: d.assign(y=np.inf), {}, "infinite"),
        (lambda d: d.assign(y=np.sqrt(d.unit)), {}, "constant"),
        (lambda d: d.assign(w="north"), {"controls": "w"}, "'w' must hold real numbers"),
        (lambda d: d, {"controls": "y"}, "cannot be a control"),
        (lambda d: d, {"unit": "firm"}, "no column 'firm'"),
        (lambda d: d, {"unit": ["unit", "w"]}, "name of a column"),
        (lambda d: d, {"max_lags": 0}, "max_lags"),
        (lambda d: d, {"max_gb": 5e-5}, "limit is.*max_lags"),
    ],
)
def test_bad_panels(panel, change, options, message):
    with pytest.raises(ValueError, match=message):
        gmmf.fit_panel(change(panel), **COLUMNS | options)
