"""Other programs' own output, against what r4ss reads from it and what the programs themselves project."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bayesmse
from bayesmse import InputError, MidAtlantic2020, Pacific, Procedure, PStar, advice_table
from bayesmse.findings import at_level
from bayesmse.imported.finished import ImportSettings
from bayesmse.imported.forecasts import at_age, population
from bayesmse.imported.recognise import recognise
from bayesmse.imported.synthesis.files import label, read_report, read_summary
from bayesmse.rules.horizon import Horizon
from bayesmse.store.result import Result
from bayesmse.store.tree import from_tree
from bayesmse.wording.sentences import sentences

# The quantile of the draws as they are, with no allowance for revision.
OWN = {"prior_sets": ["published"], "pstar": 0.4}


def read(path, rule=None, **settings):
    return recognise([path])(ImportSettings(**settings), rule, None)


def scalars(folder):
    return pd.read_csv(folder / "expected_scalars.csv").set_index("name")["value"]


@pytest.mark.parametrize("name", ["ss3_simple_330", "ss3_hake_2015"])
def test_a_report_reads_as_in_r4ss(outputs, name):
    folder = outputs / name
    report = read_report(folder / "Report.sso")
    finished = read(folder / "Report.sso")
    expected = scalars(folder)
    for row in pd.read_csv(folder / "expected_derived.csv").itertuples():
        assert report.estimates[label(row.label)] == pytest.approx((row.value, row.sd))
    draws = finished.draws
    ages = finished.ages
    ours = {
        "start_year": finished.data.years[0],
        "end_year": finished.year - 1,
        "sexes": len(ages.recruit_shares),
        "M_female": ages.mortality[0],
        "ln_R0": np.log(ages.unfished_recruitment),
        "steepness": finished.best["steepness"][0],
        "sigmaR": ages.sigma_recruitment,
        "SBzero": np.median(draws["ssb_unfished"]),
        "current_depletion": np.median(draws["forecast_depletion"][:, 0]),
        "Pstar_sigma": np.log(draws["ssb"][:, -1]).std(),
        "OFL_sigma": np.log(draws["forecast_ofl"][:, 0]).std(),
    }
    assert ours == pytest.approx(expected[list(ours)].to_dict(), rel=1e-3)
    table = pd.read_csv(folder / "expected_at_age.csv")
    assert ages.numbers == pytest.approx(table["numbers"].to_numpy(), rel=1e-4)
    assert ages.fecundity == pytest.approx(table["fecundity"].fillna(0).to_numpy(), rel=1e-4)
    assert not at_level(finished.findings, "doubt")


def test_the_simple_stocks_ages_give_its_own_forecast(outputs, published):
    finished = read(outputs / "ss3_simple_330")
    own = at_age(finished.ages, 2023)
    assert (*own.biomass, *own.f_limit, *own.ofl) == pytest.approx((9827.28, 0.0915155, 1729.19), rel=1e-4)
    # Stock Synthesis counts the plus group at its first age; our generation time extends it.
    output = (
        finished.ages.fecundity[:21] * np.exp(-0.1 * np.arange(21)) / np.r_[np.ones(20), 1 - np.exp(-0.1)]
    )
    assert output @ np.arange(21) / output.sum() == pytest.approx(15.2944, rel=1e-5)
    assert own.generation_time() == pytest.approx(
        15.2944 + output[20] / output.sum() / np.expm1(0.1), rel=1e-5
    )

    def ramped(forecast, data):
        depletion = np.median(forecast.depletion)
        return np.median(forecast.catch_at(0.75 * min(0.4 / depletion * (depletion - 0.1) / 0.3, 1)))

    advice = advice_table(bayesmse.assess(outputs / "ss3_simple_330", rule=ramped, years=10))
    expected = published("simple_expected")
    assert advice[["ofl", "abc", "biomass"]].values == pytest.approx(
        expected[["ofl", "catch", "ssb"]].values, rel=2e-4
    )


@pytest.mark.parametrize(("kind", "projection"), [("varying", "advice"), ("constant", "average")])
def test_the_mid_atlantic_tables(outputs, published, kind, projection):
    procedure = Procedure(rule=MidAtlantic2020(cv=0.6), projection=projection)
    advice = advice_table(bayesmse.assess(outputs / "ss3_simple_330", procedure, limits={2023: 1500}))
    expected = published("simple_mid_atlantic").query("kind == @kind").drop(columns="kind")
    assert advice[expected.columns].values == pytest.approx(expected.values, rel=2e-4)


def test_hakes_draws_give_their_own_quantiles(outputs):
    result = bayesmse.assess(outputs / "ss3_hake_2015", **OWN)
    first = advice_table(result).iloc[0]
    ofl = result["posterior"]["ofl"].values
    assert (ofl.size, first["year"], first["warning"]) == (999, 2015, "")
    assert (first["ofl"], first["abc"], np.quantile(ofl, 0.45)) == pytest.approx(
        (804_576, 710_934, 763_024), rel=1e-6
    )
    assert (np.log(ofl).std(ddof=1), first["depletion"]) == pytest.approx((0.459395, 0.735635), rel=1e-5)
    assert np.median(result["posterior"]["m"]) == pytest.approx(0.223337)


def test_hakes_draws_projected_here_follow_the_files_own(outputs):
    finished = read(outputs / "ss3_hake_2015")
    draws = finished.draws
    following = population(finished, draws).after(draws["forecast_catch"][:, 0])
    errors = np.log(following.ofl / draws["forecast_ofl"][:, 1])
    assert abs(np.median(errors)) < 0.03 and errors.std() < np.log(following.ofl).std() / 3


def test_petrales_summary_gives_the_published_buffers(outputs, published):
    folder = outputs / "ss3_petrale_2023"
    table = published("petrale_2023_table")[2:]
    estimates = read_summary(folder / "ss_summary.sso").estimates
    assert (estimates["oflcatch_2023"], estimates["oflcatch_2025"]) == (
        (3193.96, 446.067),
        (2569.76, 274.088),
    )
    rule = Pacific(species="flatfish")
    with pytest.warns(UserWarning, match="takes 3,193.96 in 2023, not 3,485"):
        result = bayesmse.assess(folder, rule=rule, limits={2023: 3485, 2024: 3285}, years=10)
    advice = advice_table(result)
    assert advice["buffer"].tolist() == pytest.approx(table["buffer"].tolist())
    assert (advice["ofl"][0], advice["abc"][0]) == pytest.approx((2569.76, 2403.23), rel=5e-4)
    assert np.median(result["posterior"]["depletion"]) == pytest.approx(0.335518, rel=1e-5)
    assert "assume the file's own catches (3,193.96 in 2023" in " ".join(
        sentences(from_tree(result, Result).findings)
    )
    for row in table.itertuples():
        stock = bayesmse.Forecast(row.year, np.array([row.ofl]), depletion=np.array([row.fraction_unfished]))
        made = rule(stock, bayesmse.StockData(np.array([2022]), np.ones(1)))
        assert (made.before_reduction, made.catch) == pytest.approx((row.abc, row.acl), abs=2)


def test_oregon_quillbacks_ten_year_table(quillback, published, advise):
    finished = quillback("oregon", 8.50229, 19.7066, (0.29323, 0.70677))
    assert at_age(finished.ages, 2021).f_limit == pytest.approx(0.0523813, rel=1e-3)
    result = advise(
        finished,
        Procedure(rule=Pacific(category=2, species="rockfish")),
        Horizon(10, {2021: 3.347, 2022: 3.352}),
    )
    expected = published("quillback_oregon_expected")[2:]
    assert advice_table(result)[["ofl", "abc", "biomass"]].values == pytest.approx(
        expected[["ofl", "catch", "ssb"]].values, rel=1e-3
    )


def test_ordinary_runs_are_not_taken_for_draws(outputs):
    with pytest.raises(InputError, match=r"no MCMC draws.*Iter 0.*: 4"):
        bayesmse.assess(outputs / "ss3_not_mcmc")


def test_haddocks_ofl_is_projected(outputs):
    folder = outputs / "asap_gb_haddock"
    finished = read(folder)
    expected = scalars(folder)
    series = pd.read_csv(folder / "expected_series.csv")
    stock = population(finished, finished.best)
    ours = (*stock.f_limit, *stock.unfished_per_recruit(), stock.numbers[0, 0], *stock.ofl)
    names = ["F40_5yr", "ssb_per_recruit_unfished_5yr", "recruits_next_year", "ofl_next_year"]
    assert ours == pytest.approx(expected[names].tolist(), rel=1e-5)
    for name, column in (("ssb", "ssb"), ("f", "f_report"), ("recruitment", "recruits")):
        draws = finished.draws[name][:, :88]
        assert np.median(draws, axis=0) == pytest.approx(series[column].to_numpy(), rel=1e-5)
        sigma = np.sqrt(np.log1p((series[f"{column}_sd"] / series[column]) ** 2))
        assert np.log(draws).std(axis=0) == pytest.approx(sigma.to_numpy(), rel=0.08)
    assert max(abs(row["difference"]) for row in finished.agreement) < 1e-4
    # ASAP's own CV of the last SSB over SSB_MSY is 0.079.
    assert np.log(finished.draws["b_bmsy"][:, -2]).std() == pytest.approx(0.079, rel=0.4)
    # ASAP's own F40 is from the last year alone, on the ages that it reports.
    alone = read(folder, recent_years=1).best
    assert alone["f"][0, -1] / alone["f_fmsy"][0, -1] == pytest.approx(expected["F40"], rel=1e-3)
    assert advice_table(bayesmse.assess(folder, years=1))["ofl"][0] == pytest.approx(170_291.5, rel=1e-5)


def test_asap_without_errors_asks_for_a_spread(outputs, tmp_path):
    text = (outputs / "asap_gb_haddock" / "BASE_3.RDAT").read_text()
    (tmp_path / "run.rdat").write_text(text)
    with pytest.raises(InputError, match=r'settings=\{"cv"'):
        bayesmse.assess(tmp_path, **OWN)
    advice = advice_table(bayesmse.assess(tmp_path, rule=PStar(0.4, cv=1), settings={"rho": 0.7}))
    assert advice["abc"][0] == pytest.approx(0.810 * 170_291.5 / 1.7, rel=1e-3)
    (tmp_path / "run.rdat").write_text(text[: len(text) // 2])
    with pytest.raises(InputError, match="cut off"):
        bayesmse.assess(tmp_path)


@pytest.mark.thorough
def test_a_folder_goes_to_a_report_without_pymc(outputs, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "bayesmse", "assess", outputs / "ss3_hake_2015"]
    done = subprocess.run([*command, "--out", tmp_path], capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numba" in imported and not imported & {"pymc", "pytensor"}
    assert "Checked against the file" in (tmp_path / "report.html").read_text("utf-8")
