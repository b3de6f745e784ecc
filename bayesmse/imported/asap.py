"""A finished ASAP3 assessment. ASAP gives no OFL, so it is projected from the last year's survivors."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.errors import InputError
from bayesmse.findings import check, note
from bayesmse.imported.finished import TOLERANCE, Ages, Finished, ImportSettings, catch_history
from bayesmse.imported.forecasts import at_age
from bayesmse.imported.lines import beside, lines, number
from bayesmse.imported.rdat import read_rdat
from bayesmse.imported.spread import log_sd, lognormal_draws, one_factor
from bayesmse.limits import check_limit
from bayesmse.population.age import survivors

_RECENT_YEARS = 5
_SPR = 0.4
# Our name for each series in a .std file.
_SERIES = {"SSB": "ssb", "recruits": "recruitment", "Freport": "f"}


class _Output:
    """An ``.rdat``'s elements, each checked as it is taken."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.whole = read_rdat(path)
        if self.find("t.series") and not self.find("fleet.FAA"):
            raise InputError(
                f"{path}: this is BAM's output, not ASAP's, and cannot be read. Give the OFLs of its "
                "ensemble or its projections as a CSV table with the columns year and ofl."
            )
        first = self.parameter("styr")
        last = self.parameter("endyr")
        self.age_count = self.parameter("nages")
        check_limit("years", last - first + 1, str(path))
        self.years = np.arange(first, last + 1)

    def find(self, *names: str) -> object:
        """Return an element of nested lists, or None."""
        found: object = self.whole
        for name in names:
            if not isinstance(found, dict):
                return None
            found = found.get(name)
        return found

    def array(self, shape: tuple[int, ...], *names: str) -> Array:
        found = self.find(*names)
        name = "$".join(names)
        if not isinstance(found, float | np.ndarray):
            raise InputError(f"{self.path}: there is no {name}, which the output of ASAP3 has.")
        try:
            values = np.reshape(found, shape)
        except ValueError:
            raise InputError(f"{self.path}: {name} does not match the file's years and ages.") from None
        if not (values >= 0).all():
            raise InputError(f"{self.path}: {name} has missing or negative values, so the fit failed.")
        return values

    def parameter(self, name: str) -> int:
        return int(self.array((), "parms", name))

    def by_age(self, *names: str) -> Array:
        """Return a matrix by year and age."""
        return self.array((len(self.years), self.age_count), *names)

    def all_fleets(self, name: str) -> Array:
        """Return each year's sum over the fleets."""
        return self.array((-1, len(self.years)), name).sum(axis=0)

    def fishing(self) -> tuple[Array, Array]:
        """Return F, and F times the weight of a fish killed, by fleet, year and age."""
        landed_weight = self.by_age("WAA.mats", "WAA.catch.all")
        f = []
        weighed = []
        for fleet in range(1, self.parameter("nfleets") + 1):
            landed = self.by_age("fleet.FAA", f"FAA.directed.fleet{fleet}")
            discarded = self.by_age("fleet.FAA", f"FAA.discarded.fleet{fleet}")
            f.append(landed + discarded)
            weighed.append(landed * landed_weight)
            if discarded.any():
                weighed[-1] += discarded * self.by_age("WAA.mats", "WAA.discard.all")
        return np.array(f), np.array(weighed)


def read_asap_output(path: Path, wanted: ImportSettings) -> Finished:
    """Read an ``.rdat``, with the ``.std`` and ``.par`` of the same name if they are there."""
    wanted.only(("spr", "recent_years", "recruitment_years", "rho"), "ASAP output")
    output = _Output(path)
    stem = re.sub(r"(?i)\.rdat(\.gz)?$", "", path.name)
    ages = _ages(output, wanted)
    year_count = len(output.years)
    catch = output.all_fleets("catch.obs") + output.all_fleets("discard.obs")
    finished = Finished("ASAP3", catch_history(stem, output.years, catch), {}, "none", spr=ages.spr)
    stock = at_age(ages, finished.year)
    recruits = output.by_age("N.age")[:, 0]
    unfished = stock.unfished_per_recruit() * recruits[-ages.recruitment_years :].mean()
    best = {
        "ssb": np.append(output.array((year_count,), "SSB"), stock.biomass)[None],
        "recruitment": recruits[None],
        "f": output.array((1, year_count), "F.report"),
        "next_recruitment": ages.numbers[:1],
        "ssb_unfished": unfished,
        "ssb_msy": ages.spr * unfished,
    }

    files = [path.name]
    draws = dict(best)
    errors = beside(path.parent, f"{stem}.std")
    if errors is None:
        finished.missing.append(note("asap_std_absent"))
    else:
        sigmas = _standard_errors(errors, best, year_count)
        if sigmas:
            draws = _spread(best, sigmas, ages)
            files.append(errors.name)
            finished.uncertainty = "estimates"
            finished.missing.append(note("asap_spread_narrow"))
        else:
            finished.missing.append(note("asap_std_unusable", file=errors.name))

    # The reported F is a mean over some ages; the limit is at the most selected one.
    f, _ = output.fishing()
    to_f_fmsy = f.sum(axis=0).max(axis=1) / stock.f_limit / np.maximum(best["f"], 1e-300)
    for estimates in (best, draws):
        estimates["b_bmsy"] = estimates["ssb"] / estimates["ssb_msy"][:, None]
        estimates["f_fmsy"] = estimates["f"] * to_f_fmsy
    finished = replace(finished, draws=draws, best=best, ages=ages)
    _describe(finished, output, files, wanted, float(stock.f_limit[0]))
    _check_last_year(finished, output)
    _check_gradient(finished, beside(path.parent, f"{stem}.par"))
    return finished


def _ages(output: _Output, wanted: ImportSettings) -> Ages:
    recent = slice(-(wanted.recent_years or _RECENT_YEARS), None)
    numbers = output.by_age("N.age")
    mortality = output.by_age("M.age")
    fecundity = output.by_age("maturity")[recent].mean(axis=0)
    # With this option the input's "maturity" is already output per fish.
    if not output.find("options", "isfecund"):
        fecundity = fecundity * output.by_age("WAA.mats", "WAA.ssb")[recent].mean(axis=0)
    f, weighed = output.fishing()
    total_f = f.sum(axis=0)
    full_f = total_f.max(axis=1)
    if not full_f[recent].any() or not mortality[recent].all() or not numbers[:, 0].all():
        raise InputError(
            f"{output.path}: the last years have no fishing, no natural mortality or no recruits."
        )
    yearly_selectivity = f / np.where(full_f > 0, full_f, 1)[:, None]
    selectivity = yearly_selectivity[:, recent].mean(axis=1)
    yearly_weight = np.ma.masked_invalid(np.ma.divide(weighed, f))
    recruits = numbers[-(wanted.recruitment_years or len(numbers)) :, 0]
    next_recruits = np.exp(np.log(recruits).mean(keepdims=True))
    older = survivors(numbers[-1:].copy(), mortality[-1:] + total_f[-1:], True)[0, 1:]
    return Ages(
        numbers=np.append(next_recruits, older),
        mortality=mortality[recent].mean(axis=0),
        fecundity=fecundity,
        fleet_names=tuple(f"fleet {fleet + 1}" for fleet in range(len(f))),
        fleet_selectivity=selectivity / selectivity.sum(axis=0).max(),
        fleet_weight=yearly_weight[:, recent].mean(axis=1).filled(0),
        last_f=full_f[-1],
        spr=wanted.spr or _SPR,
        first_age=1,
        spawning_time=float(output.array((), "options", "frac.yr.spawn")),
        recruitment_years=len(recruits),
    )


def _standard_errors(path: Path, best: Arrays, year_count: int) -> Arrays:
    """Return log-scale SDs of the series in a ``.std``, or none if they are not of this fit."""
    # A series repeats its name once a year.
    rows = defaultdict[str, list[list[float]]](list)
    for line in lines(path):
        words = line.split()
        if len(words) == 4 and line.endswith("\n"):
            _, name, value, sd = words
            rows[name].append([number(value), number(sd)])
    sigmas = {}
    for name, ours in _SERIES.items():
        values, sds = np.reshape(rows[name], (-1, 2)).T
        if len(values) != year_count or not np.allclose(values, best[ours][0, :year_count], rtol=1e-3):
            return {}
        sigmas[ours] = log_sd(values, sds)
    if not sigmas["ssb"][-1] > 0:
        return {}
    return sigmas


def _spread(best: Arrays, sigmas: Arrays, ages: Ages) -> Arrays:
    """Draw the series about the best fit. Each runs back from its last year while it is drawn."""
    last_sigma = sigmas["ssb"][-1]
    recruits = best["recruitment"][0, -ages.recruitment_years :]
    backwards = {
        # Next year's spawning biomass, which leads, is as uncertain as the last.
        "ssb": np.append(sigmas["ssb"], last_sigma)[::-1],
        "recruitment": sigmas["recruitment"][::-1],
        "f": sigmas["f"][::-1],
        "next_recruitment": np.log(recruits).std(keepdims=True),
    }
    # Of the recruitments, only those whose cohorts have not reached the plus group share its error.
    below_plus_group = np.arange(len(backwards["recruitment"])) < len(ages.numbers) - 1
    loadings = [
        np.ones(len(backwards["ssb"])),
        np.minimum(1, last_sigma / np.maximum(backwards["recruitment"], 1e-9)) * below_plus_group,
        -np.ones(len(backwards["f"])),
        np.zeros(1),
    ]
    values = np.concatenate([np.ravel(best[name])[::-1] for name in backwards])
    correlation = one_factor(np.concatenate(loadings))
    drawn = lognormal_draws(values, np.concatenate(list(backwards.values())), correlation)

    draws = {}
    start = 0
    for name, sigma in backwards.items():
        draws[name] = drawn[:, start : start + len(sigma)][:, ::-1]
        start += len(sigma)
    draws["next_recruitment"] = draws["next_recruitment"][:, 0]
    mean_recruits = draws["recruitment"][:, -ages.recruitment_years :].mean(axis=1)
    for name in ("ssb_unfished", "ssb_msy"):
        draws[name] = best[name] * mean_recruits / np.median(mean_recruits)
    return draws


def _describe(
    finished: Finished, output: _Output, files: list[str], wanted: ImportSettings, f_limit: float
) -> None:
    assert finished.ages is not None
    last_year = finished.year - 1
    finished.read.append(
        note(
            "asap_read",
            files=files,
            spr=finished.ages.spr,
            spr_given=wanted.spr is not None,
            f=f_limit,
            first_recruits=finished.year - finished.ages.recruitment_years,
            last_year=last_year,
        )
    )
    recent = min(wanted.recent_years or _RECENT_YEARS, len(output.years))
    finished.collapsed.append(
        note("asap_recent_means", first_year=finished.year - recent, last_year=last_year)
    )
    if not wanted.rho:
        finished.missing.append(note("asap_not_adjusted"))
    if output.find("options", "do.mcmc"):
        finished.missing.append(note("asap_mcmc_unread"))


def _check_last_year(finished: Finished, output: _Output) -> None:
    """Compute the last year's spawning biomass and catch again from the ages."""
    assert finished.ages is not None
    numbers = output.by_age("N.age")[-1]
    f, weighed = output.fishing()
    z = output.by_age("M.age")[-1] + f.sum(axis=0)[-1]

    def compare(quantity: str, stated: float, ours: float) -> None:
        miss = finished.compare(quantity, finished.year - 1, stated, ours)
        passed = abs(miss) <= TOLERANCE
        finished.record_miss(
            check("asap_last_year_missed", abs(miss), TOLERANCE, passed, quantity=quantity, miss=miss),
            note("asap_last_year_differs", quantity=quantity, miss=miss),
        )

    spawning = numbers * np.exp(-finished.ages.spawning_time * z) @ output.by_age("fecundity")[-1]
    compare("spawning biomass", finished.best["ssb"][0, -2], spawning)
    catch = numbers * weighed.sum(axis=0)[-1] @ (-np.expm1(-z) / z)
    predicted = output.all_fleets("catch.pred") + output.all_fleets("discard.pred")
    compare("fitted catch", predicted[-1], catch)


def _check_gradient(finished: Finished, parameters: Path | None) -> None:
    if parameters is None:
        return
    gradient = re.search(r"gradient component\s*=\s*(\S+)", next(lines(parameters), ""))
    if gradient:
        finished.check_gradient(number(gradient[1]))
