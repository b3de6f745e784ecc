"""Each method against a closed form, on a model written as a user would write one."""

import arviz_stats
import numpy as np
import pytest
from scipy import stats

import bayesmse
from bayesmse import Assessment, Model, StockData, prior_variable
from bayesmse.checks.convergence import convergence_checks
from bayesmse.inference import nuts
from bayesmse.inference.laplace import pareto_smooth
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.wording.options import setting


class MeanCatch(Model):
    """Log catches are normal about log OFL, with SD 0.5."""

    def default_priors(self, data, given):
        return {"level": "lognormal(median=5, sigma=1)"}

    def inputs(self, data, priors):
        return {"log_catch": np.log(data.catch)}

    def build(self, inputs, priors):
        import pymc as pm

        with pm.Model() as model:
            ofl = pm.Deterministic("ofl", prior_variable("level", priors["level"]))
            pm.Normal("seen", pm.math.log(ofl), 0.5, observed=pm.Data("log_catch", inputs["log_catch"]))
        return model


class Funnel(MeanCatch):
    """Neal's funnel, which no normal approximation fits."""

    def build(self, inputs, priors):
        import pymc as pm

        with pm.Model() as model:
            ofl = pm.Deterministic("ofl", prior_variable("level", priors["level"]))
            pm.Normal("spread", 0, ofl**2, shape=10)
        return model


class Guess(MeanCatch):
    methods = ("prior",)

    def build(self, inputs, priors):
        import pymc as pm

        with pm.Model() as model:
            level = prior_variable("level", priors["level"])
            pm.Deterministic("ofl", pm.LogNormal("noisy", pm.math.log(level), 0.5))
        return model


MEAN_CATCH = MeanCatch()


def stock(years):
    return StockData(np.arange(years), np.random.default_rng(1).lognormal(2, 0.5, years))


def exact(data):
    precision = 1 + len(data.catch) / 0.25
    return stats.lognorm(
        precision**-0.5, scale=np.exp((np.log(5) + np.log(data.catch).sum() / 0.25) / precision)
    )


@pytest.mark.parametrize("method", ["mode", "laplace", "mcmc"])
@pytest.mark.parametrize("years", [3, 12])
def test_methods_match_the_conjugate_posterior_at_any_length(method, years):
    fit = Assessment(MEAN_CATCH, method=method, draws=2000).fit(stock(years), np.random.default_rng(1))
    probabilities = [0.5] if method == "mode" else [0.1, 0.5, 0.9]
    assert fit.method == method
    assert np.quantile(fit.forecast.ofl, probabilities) == pytest.approx(
        exact(stock(years)).ppf(probabilities), rel=0.025
    )


def test_hierarchical_prior_predictive():
    draws = Assessment(Guess(), draws=20_000).fit(stock(3), np.random.default_rng(1)).forecast.ofl
    assert np.log(draws).std() == pytest.approx(np.hypot(1, 0.5), rel=0.02)


@pytest.mark.thorough
def test_a_poor_laplace_fit_gives_way_to_nuts_and_a_poor_chain_is_reported():
    assessment = Assessment(Funnel(), method="laplace", draws=100, tune=50, retries=0)
    with pytest.warns(UserWarning, match="Failed check"):
        result = bayesmse.assess(stock(3), assessment)
    assert "sample_stats" in result.children
    assert "escalated_to_nuts" in bayesmse.findings_table(result)["code"].tolist()
    assert setting("draws", "N") in bayesmse.advice_table(result)["warning"][0]


def tamper_with_nuts(monkeypatch, change):
    """Let ``change`` alter each run, given its number. Return the list of each run's options."""
    runs = []
    sample_nuts = nuts.sample_nuts

    def tampered(*arguments, **options):
        points, statistics = sample_nuts(*arguments, **options)
        change(len(runs), points, statistics["diverging"])
        runs.append(options)
        return points, statistics

    monkeypatch.setattr(nuts, "sample_nuts", tampered)
    return runs


@pytest.mark.parametrize(
    ("divergences", "accepts", "passes"),
    [([4], [0.9], True), ([5, 4], [0.9, 0.98], True), ([5, 5, 5], [0.9, 0.98, 0.996], False)],
)
def test_nuts_runs_again_only_for_divergences_that_would_fail_the_check(
    monkeypatch, divergences, accepts, passes
):
    def diverge(run, points, diverging):
        diverging[:] = False
        diverging[-1, : divergences[run]] = True

    runs = tamper_with_nuts(monkeypatch, diverge)
    fit = Assessment(MEAN_CATCH, draws=500, tune=50).fit(stock(12), np.random.default_rng(1))
    assert [run["target_accept"] for run in runs] == pytest.approx(accepts)
    assert fit.diagnostics.get("earlier_divergences", 0) == sum(divergences[:-1])
    checks = {one.code: one for one in convergence_checks(fit, ["level"], 0.0, fit.forecast.ofl)}
    assert checks["divergences"].value == divergences[-1]
    assert (checks["divergences"].level != "failure") == passes


@pytest.mark.parametrize(("trouble", "draws"), [(None, 500), ("slow", 1000), ("apart", 2000)])
def test_short_chains_grow_until_they_are_enough_and_chains_that_disagree_still_fail(
    monkeypatch, trouble, draws
):
    def spoil(run, points, diverging):
        points[:] = np.random.default_rng(run).normal(2, 0.1, points.shape)
        if trouble == "slow":  # These pass the checks, but 2,000 are worth only about 670.
            points[:] = points.repeat(3, axis=1)[:, : points.shape[1]]
        if trouble == "apart":
            points[0] += 0.1

    tamper_with_nuts(monkeypatch, spoil)
    monkeypatch.setattr(Accelerator, "first_draws", 500)
    fit = Assessment(MEAN_CATCH, tune=10).fit(stock(12), np.random.default_rng(1))
    assert len(fit.forecast.ofl) == 4 * draws
    checks = convergence_checks(fit, ["level"], 0.0, fit.forecast.ofl)
    failed = [one.code for one in checks if one.level == "failure"]
    assert ("r_hat" in failed) == (trouble == "apart")


def test_results_repeat_with_the_seed_and_arviz_reads_them():
    first, again, other = (bayesmse.assess(stock(12), MEAN_CATCH, pstar=0.3, seed=seed) for seed in (1, 1, 2))
    assert first["posterior"].equals(again["posterior"]) and not first["posterior"].equals(other["posterior"])
    advice = bayesmse.advice_table(first).iloc[0]
    assert abs(advice["abc"] - exact(stock(12)).ppf(0.3)) < 4 * advice["abc_mcse"] < 0.03 * advice["abc"]
    assert float(arviz_stats.rhat(first, var_names=["ofl"])["ofl"]) < 1.01


def test_importance_weights_have_the_right_sign():
    draws = np.random.default_rng(1).standard_normal(20_000)
    weights, k_hat = pareto_smooth(0.5 * draws)
    assert weights @ draws == pytest.approx(0.5, abs=0.03) and k_hat < 0.5
    assert pareto_smooth(np.append(1e5, draws[:200]))[1] > 0.7
