"""A finished ASAP3 assessment. ASAP gives no OFL, so it is projected from the last year's survivors."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.errors import InputError
from bayesmse.imported.finished import Ages, Finished, ImportSettings, catch_history
from bayesmse.imported.forecasts import at_age
from bayesmse.imported.lines import beside, lines, number
from bayesmse.imported.rdat import read_rdat
from bayesmse.imported.spread import log_sd, lognormal_draws, one_factor
from bayesmse.limits import check_limit
from bayesmse.population.age import survivors


class _Output:
    """An ``.rdat``'s elements, each checked as it is taken."""

    def __init__(self, path: Path) -> None:
        self.path, self.whole = path, read_rdat(path)
        if self.has("t.series") and not self.has("fleet.FAA"):
            raise InputError(
                f"{path}: this is BAM's output, not ASAP's, and cannot be read. Give the OFLs of its "
                "ensemble or its projections as a CSV table with the columns year and ofl."
            )
        first, last, ages = (int(self.array((), "parms", name)) for name in ("styr", "endyr", "nages"))
        check_limit("years", last - first + 1, str(path))
        self.years = np.arange(first, last + 1)
        self.by_age = (len(self.years), ages)

    def has(self, *names: str) -> Any:
        found: Any = self.whole
        for name in names:
            found = found.get(name) if isinstance(found, dict) else None
        return found

    def array(self, shape: tuple[int, ...], *names: str) -> Array:
        found, name = self.has(*names), "$".join(names)
        if not isinstance(found, float | np.ndarray):
            raise InputError(f"{self.path}: there is no {name}, which the output of ASAP3 has.")
        try:
            values = np.reshape(found, shape)
        except ValueError:
            raise InputError(f"{self.path}: {name} does not match the file's years and ages.") from None
        if not (values >= 0).all():
            raise InputError(f"{self.path}: {name} has missing or negative values, so the fit failed.")
        return values

    def fishing(self) -> tuple[Array, Array]:
        """Return F, and F times the weight of a fish killed, by fleet, year and age."""
        landed = self.array(self.by_age, "WAA.mats", "WAA.catch.all")
        f, weighed = [], []
        for fleet in range(1, int(self.array((), "parms", "nfleets")) + 1):
            kept, lost = (
                self.array(self.by_age, "fleet.FAA", f"FAA.{fate}.fleet{fleet}")
                for fate in ("directed", "discarded")
            )
            discarded = self.array(self.by_age, "WAA.mats", "WAA.discard.all") if lost.any() else 0
            f.append(kept + lost)
            weighed.append(kept * landed + lost * discarded)
        return np.array(f), np.array(weighed)


def _ages(output: _Output, wanted: ImportSettings) -> Ages:
    recent = slice(-(wanted.recent_years or 5), None)
    numbers, mortality, maturity = (
        output.array(output.by_age, name) for name in ("N.age", "M.age", "maturity")
    )
    # With this option the input's "maturity" is already output per fish.
    eggs = output.has("options", "isfecund")
    weight = np.ones(output.by_age) if eggs else output.array(output.by_age, "WAA.mats", "WAA.ssb")
    f, weighed = output.fishing()
    peak = f.sum(axis=0).max(axis=1)
    if not peak[recent].any() or not mortality[recent].all() or not numbers[:, 0].all():
        raise InputError(
            f"{output.path}: the last years have no fishing, no natural mortality or no recruits."
        )
    selectivity = (f / np.where(peak > 0, peak, 1)[:, None])[:, recent].mean(axis=1)
    weights = np.ma.masked_invalid(np.ma.divide(weighed, f))[:, recent].mean(axis=1).filled(0)
    recruits = numbers[-(wanted.recruitment_years or len(numbers)) :, 0]
    typical = np.exp(np.log(recruits).mean(keepdims=True))
    return Ages(
        numbers=np.append(
            typical, survivors(numbers[-1:].copy(), mortality[-1:] + f.sum(axis=0)[-1:], True)[0, 1:]
        ),
        mortality=mortality[recent].mean(axis=0),
        fecundity=maturity[recent].mean(axis=0) * weight[recent].mean(axis=0),
        fleet_names=tuple(f"fleet {fleet + 1}" for fleet in range(len(f))),
        fleet_selectivity=selectivity / selectivity.sum(axis=0).max(),
        fleet_weight=weights,
        last_f=peak[-1],
        spr=wanted.spr or 0.4,
        first_age=1,
        spawning_time=float(output.array((), "options", "frac.yr.spawn")),
        recruitment_years=len(recruits),
    )


def _standard_errors(path: Path | None, best: Arrays, finished: Finished) -> Arrays:
    """Return log-scale SDs of the series in a ``.std``, whose rows repeat a name once a year."""
    rows = defaultdict[str, list[list[float]]](list)
    for line in lines(path) if path else ():
        if len(words := line.split()) == 4 and line.endswith("\n"):
            rows[words[1]].append([number(words[2]), number(words[3])])
    sigmas = {}
    for name, key in (("SSB", "ssb"), ("recruits", "recruitment"), ("Freport", "f")):
        values, sds = np.reshape(rows[name], (-1, 2)).T
        own = best[key][0, : len(finished.data.years)]
        if len(values) == len(own) and np.allclose(values, own, rtol=1e-3):
            sigmas[key] = log_sd(values, sds)
    if len(sigmas) == 3 and sigmas["ssb"][-1] > 0:
        return sigmas
    finished.missing.append(
        f"{path.name} is not used: it is empty, cut off or from another run."
        if path
        else "There is no .std file. ASAP writes none when its Hessian fails, a sign of an unconverged fit."
    )
    return {}


def _spread(best: Arrays, sigmas: Arrays, ages: Ages) -> Arrays:
    last, recruits = sigmas["ssb"][-1], best["recruitment"][0, -ages.recruitment_years :]
    # Next year's spawning biomass, which leads, is as uncertain as the last. Of the recruitments, only those
    # whose cohorts have not reached the plus group share its error.
    young = sigmas["recruitment"][::-1]
    shared = np.minimum(1, last / np.maximum(young, 1e-9)) * (np.arange(len(young)) < len(ages.numbers) - 1)
    parts = {
        "ssb": (np.append(sigmas["ssb"], last)[::-1], 1.0),
        "recruitment": (young, shared),
        "f": (sigmas["f"][::-1], -1.0),
        "next_recruitment": (np.log(recruits).std(keepdims=True), 0.0),
    }
    values = np.concatenate([np.ravel(best[name])[::-1] for name in parts])
    loadings = np.concatenate([loading + 0 * sigma for sigma, loading in parts.values()])
    drawn = lognormal_draws(
        values, np.concatenate([sigma for sigma, _ in parts.values()]), one_factor(loadings)
    )
    columns = np.split(drawn, np.cumsum([len(sigma) for sigma, _ in parts.values()])[:-1], axis=1)
    draws = {name: one[:, ::-1] for name, one in zip(parts, columns, strict=True)}
    mean = draws["recruitment"][:, -ages.recruitment_years :].mean(axis=1)
    scaled = {name: best[name] * mean / np.median(mean) for name in ("ssb_unfished", "ssb_msy")}
    return draws | scaled | {"next_recruitment": draws["next_recruitment"][:, 0]}


def read_asap_output(path: Path, wanted: ImportSettings) -> Finished:
    """Read an ``.rdat``, with the ``.std`` and ``.par`` of the same name if they are there."""
    wanted.only(("spr", "recent_years", "recruitment_years", "rho"), "ASAP output")
    output, stem = _Output(path), re.sub(r"(?i)\.rdat(\.gz)?$", "", path.name)
    ages, years = _ages(output, wanted), output.years
    catch = sum(output.array((-1, len(years)), name).sum(axis=0) for name in ("catch.obs", "discard.obs"))
    finished = Finished("ASAP3", catch_history(stem, years, np.asarray(catch)), {}, "none", spr=ages.spr)
    stock = at_age(ages, finished.year)
    numbers, ssb = output.array(output.by_age, "N.age"), output.array((len(years),), "SSB")
    unfished = stock.unfished_per_recruit() * numbers[-ages.recruitment_years :, 0].mean()
    best = {
        "ssb": np.append(ssb, stock.biomass)[None],
        "recruitment": numbers[None, :, 0],
        "f": output.array((1, len(years)), "F.report"),
        "next_recruitment": ages.numbers[:1],
        "ssb_unfished": unfished,
        "ssb_msy": ages.spr * unfished,
    }
    errors = beside(path.parent, f"{stem}.std")
    sigmas = _standard_errors(errors, best, finished)
    draws = _spread(best, sigmas, ages) if sigmas else dict(best)
    # The reported F is a mean over some ages; the limit is at the most selected one.
    f_ratio = output.fishing()[0].sum(axis=0).max(axis=1) / stock.f_limit / np.maximum(best["f"], 1e-300)
    for one in (best, draws):
        one |= {"b_bmsy": one["ssb"] / one["ssb_msy"][:, None], "f_fmsy": one["f"] * f_ratio}
    finished = replace(
        finished, draws=draws, best=best, ages=ages, uncertainty="estimates" if sigmas else "none"
    )
    _describe(finished, output, errors if sigmas else None, wanted, float(stock.f_limit[0]))
    _check(finished, output, beside(path.parent, f"{stem}.par"))
    return finished


def _describe(
    finished: Finished, output: _Output, errors: Path | None, wanted: ImportSettings, f: float
) -> None:
    assert finished.ages is not None
    ages, last = finished.ages, finished.year - 1
    default = "" if wanted.spr else " by default (--set spr=)"
    finished.read.append(
        f"Read {output.path.name}{f' and {errors.name}' if errors else ''}. ASAP gives no OFL, so it is "
        f"projected at F{ages.spr:.0%}{default}, which is {f:.3g} on the most selected age. Recruitment is "
        f"resampled from {last - ages.recruitment_years + 1}–{last}, whose mean sets B_MSY; that of "
        f"{last + 1} is their geometric mean."
    )
    recent = min(wanted.recent_years or 5, len(output.years))
    finished.collapsed.append(
        f"Biology, selectivity and fleets' shares are the means of {last - recent + 1}–{last}."
    )
    if errors:
        finished.missing.append(
            "The spread comes from the SDs of spawning biomass and recruitment. It leaves out errors in "
            "selectivity, biology and the limit F, so it is too narrow to set a buffer without a floor."
        )
    if not wanted.rho:
        finished.missing.append("There is no retrospective adjustment; --set rho= makes one.")
    if output.has("options", "do.mcmc"):
        finished.missing.append("ASAP's own MCMC files are not read; its draws can be given as a table.")


def _check(finished: Finished, output: _Output, parameters: Path | None) -> None:
    """Compute the last year's spawning biomass and catch again from the ages."""
    assert finished.ages is not None
    numbers, mortality, fecundity = (
        output.array(output.by_age, name)[-1] for name in ("N.age", "M.age", "fecundity")
    )
    f, weighed = (one.sum(axis=0)[-1] for one in output.fishing())
    total, years = mortality + f, len(output.years)
    predicted = sum(output.array((-1, years), name)[:, -1].sum() for name in ("catch.pred", "discard.pred"))
    for quantity, stated, ours in (
        (
            "spawning biomass",
            finished.best["ssb"][0, -2],
            numbers * np.exp(-finished.ages.spawning_time * total) @ fecundity,
        ),
        ("fitted catch", predicted, numbers * weighed @ (-np.expm1(-total) / total)),
    ):
        miss = finished.compare(quantity, finished.year - 1, stated, ours)
        sentence = f"The numbers at age give a last {quantity} {miss:+.1%} from the file's."
        finished.disagree(quantity, miss, sentence)
    if parameters and (gradient := re.search(r"gradient component\s*=\s*(\S+)", next(lines(parameters), ""))):
        finished.check_gradient(number(gradient[1]))
