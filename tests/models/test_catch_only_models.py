import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import brentq

from bayesmse import DBSRA, DCAC, Assessment, FitError, read_data
from bayesmse.inference.compiled import compile_once
from bayesmse.population.stock_reduction import solve_unfished_biomass

BLUEFIN = read_data("example:bluefin")
NAMES = ("m", "fmsy_m", "bmsy_b0", "depletion")


def fit(model, data, priors, draws=None):
    return Assessment(model, priors, draws=draws, defaults="published").fit(data, np.random.default_rng(1))


def plain_trajectory(catch, k, m, fmsy_m, peak, lag, corrected):
    """Dick and MacCall's equations as printed."""
    f = m * fmsy_m
    rate = f / (f + m) * (1 - np.exp(-f - m))
    n = brentq(lambda n: n ** (1 / (1 - n)) - peak, 0.01, 50.3)
    g = n ** (n / (n - 1)) / (n - 1)
    join = 0
    if peak < 0.3:
        join = 0.5 * peak
    elif peak <= 0.5:
        join = 0.75 * peak - 0.075

    def production(b):
        if b >= join:
            return g * peak * rate * (b - b**n)
        return b * (
            g * peak * rate * (1 - join ** (n - 1)) + (1 - n) * g * peak * rate * join ** (n - 2) * (b - join)
        )

    path = [1.0]
    for year, removal in enumerate(catch):
        then = path[max(year + 1 - lag, 0)]
        path.append(
            path[-1] + production(then) - removal / k + corrected * (1 - np.exp(-m)) * (then - path[-1])
        )
    return path


@given(st.floats(0.03, 0.25), st.floats(0.15, 0.7), st.floats(0.05, 0.9), st.integers(1, 5), st.booleans())
def test_dbsra_and_its_forecast_follow_the_printed_equations(m, peak, depletion, lag, corrected):
    model = DBSRA(lag=lag, mortality_correction=corrected)
    result = fit(model, BLUEFIN, dict(zip(NAMES, (m, 0.8, peak, depletion), strict=True)), 10)
    k = result.draws["k"][0]
    path = plain_trajectory([*BLUEFIN.catch, 900, 800], k, m, 0.8, peak, lag, corrected)
    assert path[-3] == pytest.approx(depletion, abs=1e-4)
    assert result.draws["relative_biomass"][0] == pytest.approx(path[:-2], abs=1e-4)
    assert result.forecast.after(900).after(800).depletion[0] == pytest.approx(path[-1], abs=2e-4)


def test_cowcod_against_fishmethods(stocks):
    data = read_data(stocks / "cowcod_catch.csv")
    priors = {"m": "lognormal(median=0.055, sigma=0.4)"}
    draws = fit(DBSRA(lag=12), data, priors).draws
    assert [np.median(draws[name]) for name in ("k", "msy", "ofl")] == pytest.approx(
        [5532, 90.5, 89.5], rel=0.03
    )

    reference = pd.read_csv(stocks / "reference" / "cowcod_dbsra_draws.csv")
    accelerator, inputs = Assessment(
        DBSRA(lag=12, negative_production=False), priors, defaults="published"
    ).prepare(data)
    compiled = compile_once(accelerator, inputs, True)

    def solve(shift):
        values = {name: reference[name].to_numpy() + shift * (name == "depletion") for name in NAMES}
        return compiled.derive(inputs, len(reference), values)

    # Its search stops within 0.01 of the depletion, so its K must lie between those of the two ends.
    assert (solve(-0.0101)["k"] <= reference["k"]).all() and (reference["k"] <= solve(0.0101)["k"]).all()
    for name in ("k", "msy", "ofl"):
        assert np.median(np.abs(solve(0)[name] / reference[name] - 1)) < 0.005


def test_lingcod_is_solved_despite_its_knife_edge(stocks):
    result = fit(
        DBSRA(lag=5), read_data(stocks / "lingcod_catch.csv"), {"m": "lognormal(median=0.18, sigma=0.4)"}
    )
    assert len(result.draws["k"]) > 0.95 * 10_000
    assert result.draws["relative_biomass"][:, -1] == pytest.approx(result.draws["depletion"], abs=1e-3)


def test_cowcod_dcac_against_dlmtool(stocks):
    priors = {
        "m": "lognormal(mean=0.055, cv=0.4)",
        "fmsy_m": "lognormal(mean=0.8, cv=0.2)",
        "depletion": "lognormal(mean=0.4, cv=0.25)",
    }
    draws = fit("dcac", read_data(stocks / "cowcod_catch.csv"), priors).draws["ofl"]
    assert np.quantile(draws, [0.025, 0.5, 0.975]) == pytest.approx([43.7, 61.1, 72.7], rel=0.03)


def test_dcac_keeps_a_periods_catch_with_its_length():
    result = fit(
        DCAC(first_year=1960, last_year=1969),
        BLUEFIN,
        dict(zip(NAMES, (0.1, 0.8, 0.5, 0.4), strict=True)),
        10,
    )
    assert result.draws["ofl"] == pytest.approx(BLUEFIN.catch[8:18].sum() / (10 + 0.6 / (0.5 * 0.8 * 0.1)))


def test_rejected_draws_are_counted_by_reason():
    result = fit("dbsra", BLUEFIN, {"m": 0.1, "depletion": "normal(mean=0.9, sd=0.1)"})
    assert result.rejected["depletion outside 0 to 1"] == (result.proposed["depletion"] >= 1).sum() > 1400
    assert len(result.draws["k"]) + sum(result.rejected.values()) == 10_000
    with pytest.raises(FitError, match=r"every draw was rejected: depletion outside"):
        fit("dbsra", BLUEFIN, {"m": 0.1, "depletion": "uniform(lower=1.1, upper=1.2)"})


def test_a_depletion_that_only_no_fishing_reaches_has_no_k():
    """From 0.3, a slow stock cannot climb past some level in five years, however large it is."""
    depletion = np.linspace(0.3, 0.6, 3000)
    one = np.ones(3000)
    k = solve_unfished_biomass(
        0.05 * one, 0.4 * one, depletion, 0 * one, 0.3 * one, np.ones((3000, 5)), np.array([1, 1])
    )[0]
    assert np.isfinite(k[0]) and np.isnan(k[-1]) and np.nanmax(k) < 1e10
