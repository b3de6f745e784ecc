from dataclasses import replace

import numpy as np
import pytest
from arviz_stats.base import array_stats

import bayesmse
from bayesmse import Assessment, Fox, Index, Pella, Schaefer, StockData, read_data
from bayesmse.advice.result.tables import summary_table
from bayesmse.store.result import AssessmentResult
from bayesmse.store.tree import from_tree

BLUEFIN = read_data("example:bluefin")


def test_simulated_truth_is_recovered():
    catch = np.append(np.linspace(20, 150, 20), np.full(20, 40.0))
    biomass = [900.0]
    for removal in catch:
        biomass.append(biomass[-1] + 0.35 * biomass[-1] * (1 - biomass[-1] / 1000) - removal)
    index = 0.01 * np.array(biomass[:-1]) * np.random.default_rng(1).lognormal(0, 0.05, 40)
    fit = Assessment("schaefer", method="mode", defaults="published").fit(
        StockData(np.arange(40), catch, (Index("i", index),)), np.random.default_rng(1)
    )
    assert fit.draws["msy"] == pytest.approx(87.5, rel=0.1)
    assert fit.forecast.depletion == pytest.approx(biomass[-1] / 1000, rel=0.15)


@pytest.mark.parametrize(("k", "warned"), [(1e6, False), (1e10, True)])
def test_a_stock_too_large_for_the_catch_to_matter_is_pointed_out(k, warned):
    assessment = Assessment("schaefer", {"k": f"lognormal(median={k}, sigma=0.2)"}, "mode")
    fit = assessment.fit(BLUEFIN, np.random.default_rng(1))
    codes = [finding.code for finding in Schaefer().findings(fit.draws, BLUEFIN, fit.priors, {})]
    assert ("fishing_has_no_effect" in codes) == warned


@pytest.mark.filterwarnings("ignore:Failed check")
@pytest.mark.thorough
def test_the_catchs_unit_does_not_matter():
    assessment = Assessment("fox", draws=500, tune=200, target_accept=0.9, retries=0)
    one, thousand = (
        bayesmse.assess(replace(BLUEFIN, catch=scale * BLUEFIN.catch), assessment, years=1)["advice"]
        for scale in (1, 1000)
    )
    assert abs(thousand["abc"] / 1000 - one["abc"]).item() < 3 * np.sqrt(2) * one["abc_mcse"].item()


@pytest.mark.parametrize(
    ("model", "priors"),
    [
        (Fox(), {}),
        (Pella(index_timing=0.5), {"m": 0.15, "depletion": "lognormal(median=0.2, sigma=0.3)"}),
        (Fox(process_error=False), {"initial_depletion": 1, "depletion": "lognormal(median=0.3, sigma=0.3)"}),
    ],
)
@pytest.mark.thorough
def test_laplace_draws_agree_with_nuts(model, priors):
    second = Index(
        "second", BLUEFIN.indices[0].values ** 0.8 * np.random.default_rng(1).lognormal(0, 0.2, 50)
    )
    data = replace(BLUEFIN, indices=(*BLUEFIN.indices, second))
    rng = np.random.default_rng(1)
    laplace = Assessment(model, priors, "laplace", 4000).fit(data, rng)
    nuts = Assessment(model, priors, "mcmc", 6000, chains=1, retries=0).fit(data, rng)
    assert laplace.method == "laplace"
    for name in ("k", "sigma_index"):
        ours, exact = (np.quantile(fit.draws[name], [0.1, 0.4], axis=0) for fit in (laplace, nuts))
        assert ours == pytest.approx(exact, rel=0.025), name
    # The model's error makes the OFL so wide that each quantile has a Monte Carlo error of about 2%.
    ours, exact = (np.log(fit.draws["ofl"]).reshape(1, -1) for fit in (laplace, nuts))
    for share in (0.1, 0.4):
        errors = [array_stats.mcse(draws, method="quantile", prob=share) for draws in (ours, exact)]
        assert abs(np.quantile(ours, share) - np.quantile(exact, share)) < 3 * np.hypot(*errors) < 0.1


def medians(result):
    assert "failure" not in bayesmse.findings_table(result)["level"].tolist()
    return summary_table(from_tree(result, AssessmentResult)).set_index("quantity")["q50"]


@pytest.mark.thorough
def test_albacore_against_jags(stocks):
    priors = {
        "k": "lognormal(median=154.92, sigma=0.51568, lower=10, upper=1000)",
        "r": "lognormal(median=0.25158, sigma=0.50998, lower=0.01, upper=1.2)",
        "initial_depletion": 1,
        "sigma_process": "sd_inverse_gamma(alpha=3.7855, beta=0.010223)",
        "sigma_index": "sd_inverse_gamma(alpha=1.7086, beta=0.008614)",
    }
    found = medians(
        bayesmse.assess(
            stocks / "polacheck_albacore.csv", Assessment("schaefer", priors, defaults="published")
        )
    )
    assert found["msy"] == pytest.approx(19.5, rel=0.03)
    assert list(found[["r", "k", "depletion"]]) == pytest.approx([0.289, 268, 0.295], rel=0.1)


def test_swordfish_against_jabba(stocks, long):
    priors = {
        "r": "lognormal(median=0.42, sigma=0.37)",
        "k": "lognormal(median=250000, sigma=0.83)",
        "initial_depletion": "lognormal(median=1, sigma=0.25, upper=1.3)",  # JABBA's bound on B/K
    }
    model = Assessment(
        Schaefer(added_se=0.2, uniform_catchability=True), hindsight=7 * long, retries=3, defaults="published"
    )
    found = medians(bayesmse.assess(sorted(stocks.glob("iccat_swos_*")), model, priors=priors))
    assert found["msy"] == pytest.approx(14_480, rel=0.03)
    assert list(found[["r", "k"]]) == pytest.approx([0.51, 113_000], rel=0.1)
