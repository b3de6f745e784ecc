"""The PyMC model decides the advice: a built-in model can be changed in one part, and keeps the rest."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesmse as bm
from bayesmse import Assessment, InputError
from bayesmse.data.export import digest, from_json, to_json
from bayesmse.data.subset import until
from bayesmse.inference import compiled

pytestmark = pytest.mark.filterwarnings("ignore")
M = {"m": "lognormal(median=0.1, sigma=0.3)"}
BLUEFIN = bm.read_data("example:bluefin")
AGES = bm.read_data("example:simulated-ages")


def fit(model, data=BLUEFIN, priors=None, previous=None, **more):
    return Assessment(model, priors or {}, **more).fit(data, np.random.default_rng(1), previous)


def scaling_the_ofl(parent, multiple):
    class Scaled(parent):
        def build(self, inputs, priors):
            model = super().build(inputs, priors)
            theirs = model["ofl"].owner.inputs[0]
            return pm.do(model, {"ofl": multiple * theirs})

    return Scaled


def unchanged(parent):
    class Same(parent):
        def build(self, inputs, priors):
            return super().build(inputs, priors)

    return Same


def on_the_graph(parent):
    """The same posterior, but not the same graph."""

    class Shifted(parent):
        def index_likelihood(self, name, mu, sigma, **observed):
            pm.Normal(name, mu + 1e-9, sigma, **observed)

    return Shifted


def test_halving_the_ofl_in_build_halves_the_advice_and_all_that_follows(tmp_path):
    procedures = [
        bm.Procedure(Assessment(kind(), M, draws=2000, defaults="published"), bm.PStar(0.4))
        for kind in (scaling_the_ofl(bm.DBSRA, 1), scaling_the_ofl(bm.DBSRA, 0.5))
    ]
    whole, half = (bm.assess("example:snapper", one, years=2) for one in procedures)
    assert half["advice"]["abc"][0] == pytest.approx(whole["advice"]["abc"][0] / 2)
    assert half["posterior"]["ofl"].values == pytest.approx(whole["posterior"]["ofl"].values / 2)
    assert (
        0.5 < half["advice"]["abc"][1] / whole["advice"]["abc"][1] < 0.55
    )  # Less was caught in the first year.
    varied = bm.sensitivity(half, parameters=["m"], shifts=[1.25], widths=[], procedure=procedures[1])[
        "variants"
    ]
    assert varied["abc"][0] == pytest.approx(half["advice"]["abc"][0])
    assert 0.05 < varied["abc_change"][1] < 0.25


def test_a_forecast_that_disagrees_with_the_graph_is_refused():
    class Doubled(bm.DBSRA):
        def forecast(self, draws, data, inputs, rng):
            return super().forecast(draws | {"k": 2 * draws["k"]}, data, inputs, rng)

    with pytest.raises(InputError, match="OFL is 2 times its variable 'ofl'"):
        fit(Doubled(), priors=M, draws=200)


def test_a_model_of_ones_own_hands_over_a_stock_by_naming_it():
    class Named(bm.Model):
        methods = ("prior",)

        def inputs(self, data, priors):
            return {"path": np.linspace(1, 0.25, len(data.years) + 1)}

        def build(self, inputs, priors):
            with pm.Model() as model:
                k = pm.LogNormal("k", 10, 0.2)
                path = pm.Data("path", inputs["path"])
                for name, value in {
                    "harvest_msy": 0.1,
                    "shape": 2,
                    "bmsy_b0": 0.5,
                    "relative_biomass": path,
                }.items():
                    pm.Deterministic(name, value + 0 * k)
                pm.Deterministic("ofl", 0.025 * k)
            return model

    made = fit(Named(), draws=20)
    k = made.draws["k"]
    assert made.forecast.after(100.0).biomass == pytest.approx(k * 0.25 * (1 + 0.2 * 0.75) - 100)


def test_the_docstrings_model_is_compiled_once():
    class Share(bm.Model):
        methods = ("prior",)

        def inputs(self, data, priors):
            return {"mean_catch": data.catch.mean()}

        def build(self, inputs, priors):
            with pm.Model() as model:
                pm.Deterministic(
                    "ofl", pm.Uniform("share", 0.5, 1.5) * pm.Data("mean_catch", inputs["mean_catch"])
                )
            return model

    before = len(compiled._COMPILED)
    found = [
        np.median(fit(Share(), until(BLUEFIN, year), draws=2000).forecast.ofl) for year in range(1992, 2002)
    ]
    assert found == pytest.approx(
        [BLUEFIN.catch[: year - 1951].mean() for year in range(1992, 2002)], rel=0.04
    )
    assert len(compiled._COMPILED) == before + 1


@pytest.mark.parametrize(
    ("parent", "data", "method"),
    [
        (bm.Fox, BLUEFIN, "laplace"),
        pytest.param(bm.CatchAtAge, AGES, "laplace", marks=pytest.mark.thorough),
        pytest.param(bm.StateSpace, bm.read_data("example:flounder"), "mode", marks=pytest.mark.thorough),
    ],
)
def test_a_subclass_that_changes_nothing_gives_its_parents_posterior(parent, data, method):
    before = len(compiled._COMPILED)
    theirs, ours = (fit(kind(), data, method=method, draws=200) for kind in (parent, unchanged(parent)))
    assert ours.forecast.ofl == pytest.approx(theirs.forecast.ofl)
    assert len(compiled._COMPILED) == before


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("parent", "data", "method", "name"),
    [
        (bm.Fox, BLUEFIN, "laplace", "sigma_process"),
        (bm.StateSpace, bm.read_data("example:flounder"), "mode", "sigma_survival"),
    ],
)
def test_a_changed_graph_keeps_the_posterior_and_is_compiled_once(parent, data, method, name):
    model = on_the_graph(parent)()
    before = len(compiled._COMPILED)
    earlier = fit(model, until(data, int(data.years[-2])), method="mode")
    ours, theirs = (
        fit(*one, method=method, draws=600) for one in ((model, data, {}, earlier), (parent(), data))
    )
    assert len(compiled._COMPILED) == before + 1
    # Four standard errors of a difference in medians; modes differ only as two Laplace approximations do.
    for one, other in ((ours.draws[name], theirs.draws[name]), (ours.forecast.ofl, theirs.forecast.ofl)):
        bound = 0.1 if method == "mode" else 4 * 1.25 * np.log(other).std() * (2 / 600) ** 0.5
        assert abs(np.log(np.median(one) / np.median(other))) < bound


@pytest.mark.thorough
def test_student_t_errors_shrug_off_an_outlier_and_pass_through_every_check():
    odd = replace(
        BLUEFIN.indices[0], values=BLUEFIN.indices[0].values * np.where(BLUEFIN.years == 2000, 8, 1)
    )
    data = replace(BLUEFIN, indices=(odd,))
    robust = bm.Fox(index_error="student-t")
    clean, misled = (np.median(fit("fox", one, method="laplace").forecast.ofl) for one in (BLUEFIN, data))
    result = bm.assess(data, Assessment(robust, method="laplace", draws=300, hindsight=3), years=1)
    assert abs(np.log(result["advice"]["ofl"][0] / clean)) < abs(np.log(misled / clean)) / 2
    fitted = result["posterior"]
    expected = stats.t(4, fitted["index_mean"], fitted["index_sd"]).logpdf(
        result["observed_data"]["log_index"]
    )
    assert result["log_likelihood"]["log_index"].values == pytest.approx(expected, abs=1e-8)
    assert {"posterior predictive", "prior predictive", "PSIS-LOO"} <= set(
        result["diagnostics"]["diagnostic"].values
    )


def test_a_check_that_breaks_does_not_lose_the_fit(monkeypatch):
    monkeypatch.setattr("bayesmse.inference.plain.PlainModel.replicate", lambda *_: 1 / 0)
    result = bm.assess(BLUEFIN, Assessment("fox", method="laplace", hindsight=0), years=1)
    assert result["advice"]["abc"][0] > 0 and "ofl" in result["posterior"]
    findings = bm.findings_table(result)
    (stopped,) = findings[(findings["code"] == "checks_stopped") & (findings["level"] == "failure")][
        "sentence"
    ]
    assert "ZeroDivisionError" in stopped


@pytest.mark.parametrize(("model", "data"), [(bm.Schaefer, BLUEFIN), (bm.CatchAtAge, AGES)])
def test_a_break_in_catchability_undoes_a_step_of_any_size(model, data):
    year = int(data.years[-9])
    index = data.indices[0]
    stepped = replace(
        data, indices=(replace(index, values=index.values * np.where(data.years >= year, 3, 1)),)
    )
    plain, misled, broken, cured = (
        fit(model(catchability_breaks=breaks), one, method="mode")
        for breaks in ([], [year])
        for one in (data, stepped)
    )
    assert misled.forecast.ofl > 1.3 * plain.forecast.ofl
    assert cured.forecast.ofl == pytest.approx(broken.forecast.ofl, rel=0.02)
    ratios = [
        np.divide(*one.forecast.sampling.catchability.reshape(2, -1).max(axis=1)) for one in (broken, cured)
    ]
    assert ratios[0] / ratios[1] == pytest.approx(3, rel=0.02)


@pytest.mark.parametrize(
    ("breaks", "message"),
    [([1900], "no index has values both"), (["sonar:1990"], "named sonar"), (["soon"], "write a year")],
)
def test_a_break_that_would_do_nothing_is_refused(breaks, message):
    with pytest.raises(InputError, match=message):
        bm.assess(BLUEFIN, "fox", settings={"catchability_breaks": breaks})


def test_a_covariate_is_kept_beside_any_format_and_is_not_fitted(tmp_path):
    (tmp_path / "sea.csv").write_text(
        "year,warmth\n" + "".join(f"{year},{year % 5 - 2}\n" for year in range(1990, 2030))
    )
    (tmp_path / "catch.csv").write_text("year,catch,warmth\n2001,5,-1\n2002,6,\n2003,7,0.5\n")
    plain = bm.read_data(tmp_path / "catch.csv", columns={"warmth": "covariate"})
    assert not plain.indices and plain.covariates["warmth"] == pytest.approx([-1, np.nan, 0.5], nan_ok=True)
    flounder = bm.__path__[0] + "/data/examples/flounder.csv"
    aged = bm.read_data(flounder, tmp_path / "sea.csv", columns={"warmth": "covariate"})
    cut = from_json(to_json(until(aged, 2010)))
    assert cut.covariates["warmth"].tolist() == (cut.years % 5 - 2).tolist()
    assert digest(replace(aged, covariates={})) == digest(bm.read_data(flounder)) != digest(aged)


def test_a_flat_prior_on_catchability_can_be_drawn_from():
    result = bm.assess(
        BLUEFIN,
        Assessment(bm.Fox(uniform_catchability=True), method="laplace", hindsight=0, defaults="published"),
        years=1,
    )
    k = result["prior"]["k"].values.ravel()
    assert len(set(k)) == 400
    assert np.log(k).mean() == pytest.approx(np.log(8 * BLUEFIN.catch.max()) - 1, abs=4 / 20)
