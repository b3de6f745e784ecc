"""Stock Synthesis's formats, written by a plain simulation whose truth is known."""

import gzip
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st
from scipy import stats

import bayesmse
from bayesmse import InputError, Pacific, PStar, advice_table
from bayesmse.advice.result.reopen import reopen
from bayesmse.findings import at_level, note
from bayesmse.imported import recognise
from bayesmse.imported.finished import ImportSettings
from bayesmse.imported.synthesis.files import read_report
from bayesmse.report.assessment.text import status_in_words
from bayesmse.store.result import AssessmentResult, Result
from bayesmse.store.tree import from_tree

# The quantile of the draws as they are, with no allowance for revision.
OWN = {"prior_sets": ["published"], "pstar": 0.4}


def read(path, **wanted):
    return recognise.recognise([path])(ImportSettings(**wanted), None, None)


def as_frame(result, group):
    return from_tree(result, Result).table(group)


def reopened(result):
    return reopen(from_tree(result, AssessmentResult))


def worst(finished):
    return max(abs(row["difference"]) for row in finished.agreement)


def test_the_shipped_example_is_the_simulation(folder):
    shipped = read_report(Path(recognise.__file__).parent / "examples" / "rockfish" / "Report.sso").estimates
    ours = read_report(folder() / "Report.sso").estimates
    assert [shipped[name][0] for name in ours] == pytest.approx(
        [value for value, _ in ours.values()], rel=2e-5
    )


def test_the_abc_is_the_lognormal_quantile_and_fleets_share_it(invented):
    _, limit, years = invented.simulate()
    numbers, _, _, ofl, _ = years[2025]
    result = bayesmse.assess("example:rockfish", **OWN)
    abc = ofl * np.exp(np.sqrt(np.log1p(0.22**2)) * stats.norm.ppf(0.4))
    assert advice_table(result).loc[0, ["year", "ofl", "abc"]].tolist() == pytest.approx(
        [2025, ofl, abc], rel=1e-4
    )
    catches = invented.fished(numbers, limit * abc / ofl, 1)[1][0]
    fleets = as_frame(result, "fleet_catches").query("year == 2025").set_index("fleet")["catch"]
    assert fleets.to_dict() == pytest.approx(
        dict(zip(("Trawl", "Recreational"), catches, strict=True)), rel=2e-3
    )
    assert np.sort(reopened(result).population().ofl) == pytest.approx(np.sort(result["posterior"]["ofl"][0]))


def test_states_of_nature_are_quantiles_of_biomass():
    result = bayesmse.assess("example:rockfish", candidates=[300], **OWN)
    states = as_frame(result, "states").set_index(["stream", "state", "year"])["biomass"].sort_index()
    start = np.quantile(result["predictions"]["biomass"][0, :, 0], [0.125, 0.5, 0.875])
    assert [states["300", state, 2025] for state in ("low", "base", "high")] == pytest.approx(start, rel=1e-3)
    assert states["300", "low", 2027] > states["advice", "low", 2027]


@pytest.mark.parametrize(
    ("options", "codes", "values", "error"),
    [
        ({}, {"synthesis_held_constant"}, {"both_sexes": True}, 1e-4),
        ({"areas": 2}, {"synthesis_merged", "synthesis_areas_apart"}, {"count": 2}, 0.1),
        ({"seasons": 2}, {"synthesis_merged"}, {"count": 2}, 0.02),
        (
            {"recruitment": 0.5},
            {"synthesis_recruitment_scaled"},
            {"level": pytest.approx(0.5, abs=0.005)},
            1e-4,
        ),
    ],
)
def test_what_is_collapsed_is_said_and_checked(folder, options, codes, values, error):
    finished = read(folder(**options))
    (said,) = [finding for finding in finished.collapsed + finished.read if finding.code in codes]
    assert {name: said.values[name] for name in values} == values
    assert worst(finished) < error
    assert (worst(finished) > 0.01) == any(
        "miss" in finding.values for finding in finished.read + at_level(finished.findings, "doubt")
    )


def test_older_spellings_and_other_orders_of_columns_read_the_same(folder):
    def older(text):
        for new, old in (
            ("SSB_V", " SPB_V"),
            ("SSB_SPR", "SSB_SPRtgt"),
            ("annF_SPR", "Fstd_SPRtgt"),
            (" Sex ", " Gender "),
            ("Fleet Yr", "fleet year"),
            ("int_Age", "Age"),
            ("in_endyr", "in_endyr_with_SD=F(A)"),
            ("\n", "\r\n"),
        ):
            text = text.replace(new, old)
        text = re.sub(r"(?m)^(\S+ )(\S+ )(Era|TIME|FORE) ", r"\1\3 \2", re.sub(r"SSB_(\d)", r"SPB_\1", text))
        return re.sub(r" report:\d+", "", text).replace(
            "DEFINITIONS", "X DERIVED_QUANTITIES\nX AGE_SELEX\nDEFINITIONS"
        )

    new = read(folder())
    old = read(folder(older))
    assert old.draws.keys() == new.draws.keys() and worst(old) < 1e-4
    assert all(np.array_equal(old.draws[name], new.draws[name]) for name in new.draws)


def test_years_given_no_sd_come_from_the_time_series(folder):
    whole = read(folder())
    short = read(folder(lambda text: re.sub(r"SSB_(199\d|202[5-8]) .*\n", "", text)))
    assert short.best["ssb"] == pytest.approx(whole.best["ssb"]) and worst(short) < 1e-4
    assert np.log(short.draws["ssb"][:, -1]).std() == pytest.approx(np.log(whole.draws["ssb"][:, -1]).std())


def test_ages_that_miss_the_files_own_numbers_are_reported_or_given_up(folder):
    def scaled(label, factor):
        return lambda text: re.sub(
            rf"(?m)^({label}) (\S+)", lambda row: f"{row[1]} {factor * float(row[2])}", text
        )

    (failed,) = at_level(read(folder(scaled(r"SSB_\w+", 1.2))).findings, "failure")
    assert failed.code == "synthesis_spawning_missed"
    assert failed.values["miss"] == pytest.approx(-0.167, abs=5e-4)
    lost = read(folder(scaled("OFLCatch_2027", 2)))
    assert lost.ages is None
    assert at_level(lost.findings, "doubt")[0].values["ages_dropped"]


def test_another_spr_moves_the_ofl_to_the_simulations_own(folder, invented):
    virgin, _, years = invented.simulate()
    spr = invented.spawning(invented.equilibrium(0.12, 1, 1)) / invented.spawning(virgin)
    advice = advice_table(bayesmse.assess(folder(), settings={"spr": spr}))
    assert advice["ofl"][0] == pytest.approx(invented.fished(years[2025][0], 0.12, 1)[1].sum(), rel=1e-4)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.floats(0, 0.99))
def test_a_report_cut_anywhere_is_refused_or_gives_the_same_ofl(folder, share):
    whole = read(folder()).best["forecast_ofl"]
    try:
        cut = read(folder(lambda text: text[: int(share * len(text))]))
    except InputError as error:
        assert re.search("cut off|empty|not Stock Synthesis", str(error))
    else:
        assert np.array_equal(cut.best["forecast_ofl"], whole) and cut.ages is None


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        (r"OFLCatch.*\n", "", "Turn on the forecast"),
        (r"(OFLCatch_\d+) .*", r"\1 0 0", "the report that an MCMC leaves"),
        (r"(OFLCatch_\d+) .*", r"\1 -nan(ind) 0", "the fit failed"),
        (r"(OFLCatch_\d+ \S+) .*", r"\1 0", 'Hessian.*settings={"cv"'),
    ],
)
def test_output_with_no_usable_ofl_gets_a_clear_message(folder, pattern, replacement, message):
    with pytest.raises(InputError, match=message):
        bayesmse.assess(folder(lambda text: re.sub(pattern, replacement, text)), **OWN)


def test_a_forecast_at_recent_f_is_no_ofl(folder, invented):
    path = folder()
    (path / "forecast.ss").write_text(invented.FORECAST.replace("1 # Forecast", "4 # Forecast"))
    with pytest.raises(InputError, match="no overfishing limit"):
        bayesmse.assess(path)
    assert read(path, spr=0.5).best["forecast_ofl"][0, 0] == pytest.approx(390.7, rel=1e-3)


def test_without_forecast_ss_the_limit_is_inferred_or_fails_a_check(folder):
    def read_alone(text, named="SPR_30%"):
        path = folder(
            lambda whole: (
                whole.replace("SSB_SPR ", "SSB_SPR 3000 0\nx ")
                .replace("SPR_50%", named)
                .replace("SSB_Btgt", f"{text}SSB_Btgt")
            )
        )
        (path / "forecast.ss").unlink()
        return read(path)

    msy = "SPR_MSY 0.5 0\nSSB_MSY 7000 0\n"
    at_msy = read_alone(msy, named="nothing")
    assert {"rate": "msy", "spr": 0.5}.items() <= at_msy.read[0].values.items()
    assert not at_level(at_msy.findings, "failure")
    # A guess never overrules the limit that the report names.
    assert [check.code for check in at_level(read_alone(msy).findings, "failure")] == ["synthesis_ofl_missed"]


def test_an_unconverged_fit_fails_its_check(folder):
    with pytest.warns(UserWarning, match="largest gradient is 3"):
        bayesmse.assess(folder(gradient=3), years=1)


def test_correlations_come_from_covar(folder):
    path = folder()
    estimates = {name: sd for name, (_, sd) in read_report(path / "Report.sso").estimates.items() if sd > 0}
    rows = ["#V3.30", "active-i active-j all-i all-j Par?-i Par?-j label-i label-j corr"]
    for at, (name, sd) in enumerate(estimates.items()):
        rows += [f"1 0 1 1 Der Std {name} _ {sd}"]
        rows += [f"1 1 1 1 Der Der {name} {other} 0.3" for other in list(estimates)[:at]]
    (path / "covar.sso").write_text("\n".join(rows) + "\n")
    draws = read(path).draws
    assert np.corrcoef(np.log(draws["forecast_ofl"][:, 0]), np.log(draws["ssb"][:, -1]))[
        0, 1
    ] == pytest.approx(0.3, abs=0.06)
    (path / "covar.sso").write_text("\n".join(rows[:500]))
    assert note("synthesis_covariance_unusable", file="covar.sso") in read(path).read


def write_chain(path, errors, tail=""):
    estimates = read_report(path / "Report.sso").estimates
    names = [name for name in estimates if re.match("ssb|oflcatch|forecatch", name)]
    rows = [" ".join(["Iter", "Objective_function", *names]), " ".join(["0"] * (len(names) + 2))]
    for chain in np.atleast_2d(errors):
        for at, error in enumerate(chain, 1):
            rows.append(" ".join(map(str, [at, 1, *(estimates[name][0] * np.exp(error) for name in names)])))
    (path / "mcmc").mkdir()
    (path / "mcmc" / "derived_posteriors.sso.gz").write_bytes(
        gzip.compress(("\n".join(rows) + "\n" + tail).encode())
    )
    return estimates["oflcatch_2025"][0] * np.exp(errors)


def test_draws_are_read_whole_and_by_chain(folder):
    path = folder()
    ofl = write_chain(path, np.random.default_rng(1).normal(0, 0.2, (2, 600)), tail="601 1 2 3")
    result = bayesmse.assess(path, years=1, **OWN)
    assert result["posterior"]["ofl"].values == pytest.approx(ofl)
    assert advice_table(result)["abc"][0] == pytest.approx(np.quantile(ofl, 0.4))
    assert (
        note("synthesis_rows_cut_off", file="derived_posteriors.sso.gz", rows=1)
        in reopened(result).finished.read
    )
    assert not advice_table(result)["warning"][0]


def test_a_chain_that_has_not_mixed_fails_its_checks(folder):
    path = folder()
    write_chain(path, np.random.default_rng(1).normal(0, 0.02, 600).cumsum())
    with pytest.warns(UserWarning, match="R-hat.*chain for longer"):
        bayesmse.assess(path, years=1)


@pytest.mark.thorough
def test_a_stored_import_joins_an_ensemble_of_states_of_nature(folder, tmp_path):
    rule = Pacific(species="rockfish")
    bayesmse.save(bayesmse.assess("example:rockfish", rule=rule), tmp_path / "base")
    states = {
        "base": bayesmse.load(tmp_path / "base"),
        "low": bayesmse.assess("example:rockfish", rule=rule, settings={"rho": 0.5}),
    }
    mixed = bayesmse.ensemble(states, {"base": 3, "low": 1})
    own = {name: advice_table(result) for name, result in states.items()}
    assert as_frame(mixed, "members")["abc"].tolist() == pytest.approx(
        [one["abc"][0] for one in own.values()]
    )
    draws = [
        np.repeat(result["posterior"]["ofl"].values, weight)
        for result, weight in zip(states.values(), (3, 1), strict=True)
    ]
    assert advice_table(mixed)["ofl"][0] == pytest.approx(np.median(np.concatenate(draws)), rel=5e-3)
    table = as_frame(mixed, "states").query("stream == 'advice of low' and state == 'low'")
    assert table["biomass"].tolist() == pytest.approx(own["low"]["biomass"].tolist(), rel=1e-6)
    assert "States of nature" in bayesmse.save(mixed, tmp_path / "mixed").read_text("utf-8")


def test_the_pacifics_target_is_the_files_biomass_target():
    status = [
        advice_table(bayesmse.assess("example:rockfish", rule=rule, years=1)).iloc[0]
        for rule in (Pacific(), PStar())
    ]
    assert [one["depletion"] / one["b_bmsy"] for one in status] == pytest.approx([0.4, 1.16 / 2.6], rel=1e-4)


def test_a_pacific_rockfish_is_overfished_below_a_quarter_of_b0():
    result = bayesmse.assess("example:rockfish", rule=Pacific(species="rockfish"), years=1)
    assert advice_table(result)["depletion"][0] < 0.25 and "estimated to be overfished" in status_in_words(
        from_tree(result, AssessmentResult)
    )


def test_a_model_is_refused_for_a_finished_assessment():
    with pytest.raises(InputError, match="no model"):
        bayesmse.assess("example:rockfish", "fox")
    result = from_tree(bayesmse.assess("example:rockfish", rule="median-catch"), Result)
    assert [finding.code for finding in at_level(result.findings, "doubt")] == ["too_risky"]
