"""The samplers and closed forms, against the general code and against each other."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import gmmf

GROUPED = {
    "pi": [0.5, 0.1, -0.2],
    "var_u": [1, 2, 0.5],
    "cov_uv": [0.2, -1.2, 0.9],
    "var_v": [0.1, 1, 4],
}
PANEL = {"gamma": 0.7, "sigma_u": [1, 2, 3, 1, 0.5], "n": 30}
seeds = st.integers(0, 10_000)


@given(seeds, st.floats(-5, 5))
def test_grouped_closed_forms_equal_the_general_formulas(seed, beta):
    design = gmmf.GroupedDesign(**GROUPED, n=90, beta=beta)
    sim, data = gmmf.simulate(design, 1, seed, sampler="rows"), design.sample(seed)
    m = gmmf.Moments.from_arrays(data.y, data.x, np.eye(3)[data.group - 1])
    general = {name: gmmf.estimate(m, name) for name in ("ols", "2sls", "gmmf")}
    general |= {f"wald_{name}": gmmf.wald(m, name, beta) for name in ("2sls", "gmmf")}
    general |= {f.__name__: f(m) for f in (gmmf.f_nonrobust, gmmf.f_effective, gmmf.f_robust)}
    general["gmm_infeasible"] = gmmf.linear_gmm(m, m.zz * design.var_u)
    general["gmmuf"] = gmmf.linear_gmm(m, m.zz * design.var_u * design.var_v)
    assert_allclose(sim.draws.iloc[0], [general[name] for name in sim.draws], rtol=1e-8)
    assert_allclose(sim.details.f, m.zx**2 / np.diag(m.omega_v))
    for name in ("2sls", "gmmf"):
        assert_allclose(sim.details[f"weight_{name}"], gmmf.weights(m, name))


@given(seeds, st.floats(-0.99, 0.99), st.integers(3, 6))
def test_simulated_panel_equals_fit_panel_on_the_same_draw(seed, gamma, periods):
    design = gmmf.PanelDesign(gamma, np.linspace(1, 2, periods), n=150)
    sim = gmmf.simulate(design, 1, seed, sampler="rows")
    fit = gmmf.fit_panel(design.sample(seed), "y", "unit", "time", small_sample=False)
    expected = dict(fit.estimates.estimate)
    expected |= {f: getattr(fit, f) for f in ("f_nonrobust", "f_effective", "f_robust")}
    assert_allclose(sim.draws.iloc[0], [expected[name] for name in sim.draws], rtol=1e-6)
    assert_allclose(sim.details, fit.period_table()[sim.details.columns], rtol=1e-6, atol=1e-9)


def test_each_simulated_panel_is_estimated_on_its_own_draw(monkeypatch):
    design = gmmf.PanelDesign(**PANEL)
    together = gmmf.simulate(design, 400).draws
    monkeypatch.setattr("gmmf._simulation.panel_design._CHUNK_ENTRIES", 1)
    assert_allclose(together, gmmf.simulate(design, 400).draws, rtol=1e-8)


@pytest.mark.parametrize(
    "design",
    [
        gmmf.GroupedDesign(**GROUPED, n=75, beta=1.5),
        gmmf.GroupedDesign(**GROUPED, n=7, fixed_sizes=True),
        gmmf.PanelDesign(**PANEL),
    ],
    ids=["grouped", "groups of two and three", "panel"],
)
def test_fast_sampler_agrees_in_distribution_with_the_row_sampler(design):
    fast = gmmf.simulate(design, 20_000, seed=1).draws
    rows = gmmf.simulate(design, 20_000, seed=2, sampler="rows").draws
    p_values = {name: stats.ks_2samp(fast[name], rows[name]).pvalue for name in fast}
    assert min(p_values.values()) > 0.01 / len(p_values), p_values


def test_rows_have_the_designs_means_and_covariances():
    design = gmmf.GroupedDesign(**GROUPED, n=600_000, beta=2)
    data = design.sample(seed=1)
    for s, rows in data.groupby("group"):
        u, v = rows.y - 2 * rows.x, rows.x - design.pi[s - 1]
        expected = [0, 0, design.var_u[s - 1], design.cov_uv[s - 1], design.var_v[s - 1]]
        terms = np.array([u, v, u * u, u * v, v * v])
        assert (np.abs(terms.mean(axis=1) - expected) < 4 * stats.sem(terms, axis=1)).all()


def test_a_panel_with_even_shocks_is_stationary_from_its_first_period():
    design = gmmf.PanelDesign(gamma=0.6, sigma_u=[1, 1, 1], n=100_000)
    history = design.sample(seed=1).pivot(index="unit", columns="time", values="y").to_numpy()
    apart = np.abs(np.subtract.outer(range(3), range(3)))
    expected = 1 / (1 - 0.6) ** 2 + 0.6**apart / (1 - 0.6**2)
    products = history[:, :, None] * history[:, None, :]
    assert (np.abs(products.mean(axis=0) - expected) < 4 * stats.sem(products)).all()


def test_group_estimates_are_weighted_means_of_own_estimates():
    groups = gmmf.GroupedDesign(**GROUPED).sample_statistics(5)
    weights = groups.weights(groups.var_x)
    assert_allclose(weights, groups.own_f() / (3 * groups.f_robust()[:, None]))
    assert_allclose((weights * groups.own_estimates()).sum(axis=1), groups.estimate(groups.var_x))


def test_a_design_keeps_its_own_copy():
    pi = np.array(GROUPED["pi"])
    design = gmmf.GroupedDesign(**GROUPED | {"pi": pi})
    pi[0] = 99
    assert design.pi[0] == 0.5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cov_uv": [0.2, -1.5, 0.9]}, "group 2 is not positive definite"),
        ({"var_u": [1, 2]}, "Unequal lengths.*var_u has 2"),
        ({"pi": [0.5, np.nan, 0]}, "pi holds NaN"),
        ({"pi": ["a", "b", "c"]}, "pi must hold numbers"),
        ({"var_v": [0.1, 0, 4]}, "var_v must be positive"),
        ({"n": 5, "fixed_sizes": True}, "too small to estimate a variance"),
        ({"n": 15}, "too small to estimate a variance.*fixed_sizes"),
        ({"n": 100.5}, "n must be a whole number"),
        ({"beta": np.nan}, "beta"),
    ],
)
def test_impossible_grouped_designs(changes, message):
    with pytest.raises(ValueError, match=message):
        gmmf.GroupedDesign(**GROUPED | changes)


def test_a_group_that_comes_out_too_small_is_an_error():
    with pytest.raises(ValueError, match="too small to estimate a variance"):
        gmmf.simulate(gmmf.GroupedDesign(**GROUPED, n=22), 10_000)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gamma": 1}, "gamma"),
        ({"gamma": -1.2}, "gamma"),
        ({"gamma": np.nan}, "gamma"),
        ({"sigma_u": [1, 1]}, "at least 3 periods"),
        ({"sigma_u": [1, -1, 1]}, "sigma_u must be positive"),
        ({"n": 6}, "too few"),
    ],
)
def test_impossible_panel_designs(changes, message):
    with pytest.raises(ValueError, match=message):
        gmmf.PanelDesign(**PANEL | changes)
