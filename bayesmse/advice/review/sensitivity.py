"""How much of the advice is the prior."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.result.reopen import Assessed, reopen
from bayesmse.advice.result.warn import warn_of
from bayesmse.advice.review.differences import in_true_catch
from bayesmse.advice.review.variants import Row, Trials, one_at_a_time, together
from bayesmse.advice.review.variations import SHIFTS, WIDTHS, Variations
from bayesmse.arrays import Array
from bayesmse.checks.influence import FEWEST_DRAWS, power_scaling, variance_share
from bayesmse.findings import at_level, failure, with_source
from bayesmse.groups import as_group
from bayesmse.inference.assessment import Progress
from bayesmse.priors.prior import stated_draws
from bayesmse.priors.shift import brief
from bayesmse.settings import configure
from bayesmse.store.components import describe
from bayesmse.store.result import AssessmentResult, SensitivityResult
from bayesmse.store.tree import from_tree, to_tree
from bayesmse.threads import one_thread
from bayesmse.workers import collecting_seldom, using_workers


def sensitivity(
    result: xr.DataTree,
    parameters: Sequence[str] | None = None,
    *,
    shifts: Sequence[float] = SHIFTS,
    widths: Sequence[float] = WIDTHS,
    grid: Sequence[str] | None = None,
    prior_sets: Sequence[str] = (),
    procedure: Procedure | None = None,
    progress: Progress | None = None,
    workers: int | None = None,
) -> xr.DataTree:
    """Find how an assessment's first-year OFL, ABC and status depend on its priors.

    DCAC and DB-SRA keep the assessment's own random numbers. Other models' draws are reweighted, and the
    model is fitted again when k-hat is too large or fewer than 200 effective draws remain.

    Parameters
    ----------
    result : xarray.DataTree
        From `assess` or `load`.
    parameters : sequence of str, optional
        By default ``m``, ``fmsy_m`` and ``depletion`` (B/B0); if the model lacks one, also its own priors on
        productivity and depletion. A prior that the model lacks gets a row that says so.
    shifts : sequence of float
        Multiples of each prior's centre, at the same CV.
    widths : sequence of float
        Multiples of each prior's spread, about the same centre.
    grid : sequence of str, optional
        Two priors to shift together; by default the two that move the ABC most. Empty for no grid.
    prior_sets : sequence of str
        Shipped sets or TOML files, each laid by itself over the assessment's priors.
    procedure : Procedure, optional
        The procedure that made ``result``; needed only if its model or rule is your own.
    progress : callable, optional
        Called with a stage's name and the fraction of it done, or None.
    workers : int, optional
        Processes that share the refits.
        By default they are started only for long work with the built-in models. The result is the same.

    Returns
    -------
    xarray.DataTree
        Two tables: ``variants``, with a row for each change, and ``priors``, with each prior's share of the
        variance of log OFL, its power-scaling sensitivity and its conflict with the data. The attribute
        ``warning`` names any fit that failed its checks, and a ``UserWarning`` is then issued.

    References
    ----------
    Vehtari et al. (2024), Journal of Machine Learning Research 25(72). Kallioinen et al. (2024), Statistics
    and Computing 34: 57.

    Examples
    --------
    >>> result = bm.assess("example:snapper", model="dbsra", priors={"m": "longevity(max_age=45)"})
    >>> found = bm.sensitivity(result, parameters=["depletion"], shifts=[0.5], widths=[])
    >>> variants = found["variants"].to_dataset().to_dataframe()
    >>> variants["abc_change"].round(1).tolist()
    [0.0, -0.2]
    """
    names = {"parameters": parameters, "grid": grid, "prior_sets": prior_sets}
    wanted = {key: [value] if isinstance(value, str) else value for key, value in names.items()}
    variations = configure(Variations, wanted | {"shifts": shifts, "widths": widths}, "sensitivity")
    with using_workers(workers):
        found = sensitivity_result(from_tree(result, AssessmentResult), variations, procedure, progress)
    warn_of(found)
    return to_tree(found)


@one_thread()
@collecting_seldom()
def sensitivity_result(
    result: AssessmentResult, variations: Variations, procedure: Procedure | None, progress: Progress | None
) -> SensitivityResult:
    """Do the work of `sensitivity`."""
    stock = reopen(result, procedure)
    names = variations.chosen(stock.data, stock.procedure)
    trials = Trials(stock)
    groups = {"variants": as_group(_variant_rows(trials, names, variations, progress or _silently))}
    priors = _prior_rows(result, stock)
    if priors:
        groups["priors"] = as_group(priors)

    findings = with_source(at_level(result.findings, "failure", "doubt"), "The assessment itself")
    findings += at_level(result.findings, "caution")
    findings += in_true_catch(result)
    if trials.unconverged:
        findings.append(failure("variants_unconverged", variants=trials.unconverged))
    risk = float(result.table("advice")["p_overfishing"][0])
    return SensitivityResult(
        seed=result.seed,
        groups=groups,
        findings=tuple(findings),
        data=result.data,
        model=result.model,
        method=result.method,
        procedure=result.procedure,
        horizon=result.horizon,
        variations=describe(variations),
        year=stock.first_year,
        advised=result.labels[1],
        risk=math.nan if result.record.basis == "earlier" else risk,
    )


def _silently(stage: str, done: float | None) -> None:
    pass


def _variant_rows(trials: Trials, names: list[str], variations: Variations, progress: Progress) -> list[Row]:
    widths = sorted(set(variations.widths) - {1})
    changes = []
    for name in names:
        if trials.absent(name) is None:
            changes += one_at_a_time(name, variations.shifts_of(name), widths)
    varied = trials.rows(changes, partial(progress, "Varying each prior"))
    varied.sort(key=lambda row: (row["kind"], row["shift"], row["width"]))
    rows = [trials.base]
    for name in names:
        absent = trials.absent(name)
        if absent is None:
            rows += [row for row in varied if row["parameter"] == name]
        else:
            rows.append(absent)

    pair = _most_influential(rows) if variations.grid is None else variations.grid
    if len(pair) == 2 and set(variations.shifts) - {1}:
        first, second = pair
        cells = itertools.product([1.0, *variations.shifts_of(first)], [1.0, *variations.shifts_of(second)])
        changes = [together(first, first_shift, second, second_shift) for first_shift, second_shift in cells]
        grid = trials.rows(changes, partial(progress, "Varying two together"))
        rows += sorted(grid, key=lambda row: (row["shift"], row["second_shift"]))

    for done, name in enumerate(variations.prior_sets):
        progress("Trying prior sets", done / len(variations.prior_sets))
        rows.append(trials.prior_set(name))
    return rows


def _most_influential(rows: list[Row]) -> tuple[str, ...]:
    reach: dict[str, float] = {}
    for row in rows:
        if row["kind"] == "shift" and math.isfinite(row["ofl"]):
            moved = abs(row["abc_change"] if math.isfinite(row["abc_change"]) else row["ofl_change"])
            reach[row["parameter"]] = max(reach.get(row["parameter"], 0.0), moved)
    return tuple(sorted(reach, key=lambda name: -reach[name])[:2])


def _catch_errors(stock: Assessed) -> Array:
    """Sum up each draw's yearly errors by what they do to the whole catch, and to the recent one."""
    inputs = stock.fit.inputs
    se = stock.fit.priors["catch_error"].median * inputs["catch_se"]
    errors = np.exp(se * stock.fit.draws["catch_deviation"])
    return errors @ np.column_stack([stock.data.catch, inputs["recent_shares"]])


def _prior_rows(result: AssessmentResult, stock: Assessed) -> list[Row]:
    """Describe every prior of the model, whether or not it was varied."""
    fit = replace(stock.fit, draws=stated_draws(stock.fit.draws))
    likelihoods = result.draws("log_likelihood")
    # No study of this stock can reduce the model's error, which would hide what the others are worth.
    ofl = stock.fit.draws["ofl"] / stock.fit.draws.get("ofl_error", 1)
    usable = ofl > 0
    enough = usable.sum() >= FEWEST_DRAWS and np.ptp(ofl[usable]) > 0
    scaled = {}
    if enough and likelihoods and not all(prior.fixed for prior in fit.priors.values()):
        log_likelihood = np.hstack([rows.reshape(len(ofl), -1) for rows in likelihoods.values()]).sum(axis=1)
        scaled = power_scaling(fit, ofl, log_likelihood, stock.assessment.model.unlearned(fit.priors))
    rows = []
    for name, prior in fit.priors.items():
        share = share_mcse = math.nan
        if enough and not prior.fixed and name != "ofl_error" and name in fit.draws and fit.draws[name].size:
            share, share_mcse = variance_share(fit.draws[name][usable], np.log(ofl[usable]))
        if enough and name == "catch_error" and prior.median > 0:
            share, share_mcse = variance_share(_catch_errors(stock)[usable], np.log(ofl[usable]))
        rows.append(
            {
                "parameter": name,
                "prior": brief(prior),
                "source": prior.source,
                "fixed": int(prior.fixed),
                "prior_median": prior.median,
                "posterior_median": float(np.median(fit.draws.get(name, math.nan))),
                "share": share,
                "share_mcse": share_mcse,
                **scaled.get(name, {}),
            }
        )
    return rows
