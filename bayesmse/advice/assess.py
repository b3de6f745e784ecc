"""Assess a real stock and advise on its catch."""

import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmse.advice.horizon import Horizon
from bayesmse.advice.imported.advise import advise_imported
from bayesmse.advice.imported.finished import Finished, ImportSettings
from bayesmse.advice.imported.recognise import not_finished, recognise
from bayesmse.advice.procedure import Procedure
from bayesmse.advice.request import check_request, up_to
from bayesmse.advice.stages import build_assessment, build_procedure
from bayesmse.data.age_settings import AgeSettings
from bayesmse.data.export import from_json
from bayesmse.data.read import read_data, stock_names
from bayesmse.data.stock import StockData
from bayesmse.errors import FitError, InputError
from bayesmse.inference.assessment import Assessment, Progress
from bayesmse.models.model import Model
from bayesmse.priors.prior import Prior
from bayesmse.priors.sets import gather_priors
from bayesmse.rules.advice import Rule, traits
from bayesmse.rules.builtin import RULES
from bayesmse.settings import configure
from bayesmse.store.components import component

if TYPE_CHECKING:
    import xarray as xr


def assess(
    data: Any,
    model: str | Model | Assessment | Procedure | None = None,
    *,
    priors: Mapping[str, str | float | Prior] | None = None,
    prior_sets: Sequence[str] = (),
    rule: str | Rule | None = None,
    pstar: float | None = None,
    years: int = 3,
    limits: Mapping[int, float] | None = None,
    candidates: Sequence[float] | None = None,
    overfished: float | None = None,
    seed: int = 1,
    progress: Progress | None = None,
    columns: Mapping[str, str] | None = None,
    stock: str | None = None,
    last_year: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> "xr.DataTree":
    """Fit a model to a stock, or read another program's fit, and set the ABC.

    Parameters
    ----------
    data : StockData, path, list of paths, DataFrame or "example:NAME"
        With no model, also a finished assessment: the output of Stock Synthesis or ASAP, or a table or
        DataTree of draws of the OFL.
    model : str, Model, Assessment or Procedure, optional
        A model; a model with its priors and method; or a whole procedure, as tested in the closed loop.
        None for a finished assessment, or a rule that needs only catches.
    priors : mapping, optional
        By name, such as ``{"m": "lognormal(median=0.055, sigma=0.4)"}``. ``depletion`` is B/B0 at the start
        of the year after the last catch.
    prior_sets : sequence of str
        Shipped sets or TOML files. Later sets override earlier ones, and ``priors`` overrides all.
    rule : str or callable, optional
        By default the 40% quantile of the OFL draws.
    pstar : float, optional
        The rule's probability of overfishing.
    years : int
        Years of advice. Each allows for the advice of the years before.
    limits : mapping of int to float, optional
        Catches already set, by year. Advice starts after the last of them.
    candidates : sequence of float, optional
        Catches for the decision table, in the unit of the data.
    overfished : float, optional
        The B/B_MSY below which the stock counts as overfished: 0.5, unless the rule's council has another.
    seed : int
        Of the random numbers. The same seed gives the same result.
    progress : callable, optional
        Called with a stage's name and the fraction of it done, or None.
    columns : mapping of str to str, optional
        Roles of the data's columns, as for `read_data`.
    stock : str, optional
        One stock of a file of many. ``"all"`` gives a tree with a child for each; a stock that fails is left
        out, with a warning, and its message is in the attribute ``failures``, as JSON.
    last_year : int, optional
        Use no data after this year.
    settings : mapping, optional
        Settings of the data, such as ``{"blocks": [1995, 2008], "catch_sample_size": 50}`` for ages, or
        ``{"spr": 0.4}`` for a finished assessment.

    Returns
    -------
    xarray.DataTree
        ArviZ's groups, with ``advice``, ``decisions`` and ``checks``. If a check failed, the attribute
        ``warning`` of the tree and of ``advice`` says which, and a ``UserWarning`` is issued.

    Examples
    --------
    >>> result = bm.assess("example:snapper", model="dbsra", priors={"m": "longevity(max_age=45)"}, pstar=0.4)
    >>> bm.advice_table(result)[["year", "p_overfishing"]].round(2)
       year  p_overfishing
    0  2025            0.4
    1  2026            0.4
    2  2027            0.4
    """
    procedure = model if isinstance(model, Procedure) else Procedure()
    assessment = procedure.assessment if isinstance(model, Procedure) else model
    if assessment is not None:
        assessment = assessment if isinstance(assessment, Assessment) else Assessment(assessment)
        added = gather_priors([prior_sets] if isinstance(prior_sets, str) else prior_sets, priors or {})
        assessment = replace(assessment, priors={**assessment.priors, **added})
    elif priors or prior_sets:
        raise InputError("priors need a model.")
    chosen = chosen_rule(rule, procedure, pstar)
    wanted = {
        "years": years,
        "limits": limits,
        "candidates": candidates,
        "overfished": traits(chosen)._overfished if overfished is None else overfished,
        "seed": seed,
        "checked_catches": (settings := dict(settings or {})).pop("checked_catches", ()),
    }
    sources = data if isinstance(data, list | tuple) else [data]
    procedure = replace(procedure, assessment=assessment, rule=chosen)
    horizon, reader = configure(Horizon, wanted, "assess"), recognise(sources) if assessment is None else None

    def read(name: str | None) -> StockData | Finished:
        if reader:
            return reader(
                configure(ImportSettings, settings or {}, "settings"), chosen, last_year, name, columns
            )
        with not_finished(sources):
            data = read_data(*sources, columns=columns, stock=name)
        return up_to(configure(AgeSettings, settings or {}, "settings").apply(data), last_year)

    def one(name: str | None) -> "xr.DataTree":
        result = advise(read(name), procedure, horizon, progress)
        if result.attrs["warning"]:
            warnings.warn(f"{name + ': ' if name else ''}{result.attrs['warning']}", stacklevel=3)
        for alert in json.loads(result.attrs.get("alerts", "[]")):
            warnings.warn(alert, stacklevel=3)
        return result

    if stock != "all":
        return one(stock)
    return _each(reader.names(columns) if reader else stock_names(*sources, columns=columns), one)


def _each(names: Sequence[str], assess_one: Callable[[str], "xr.DataTree"]) -> "xr.DataTree":
    import xarray as xr

    if not names:
        raise InputError("stock='all' needs data of several stocks; these are of one.")
    results, failures = {}, {}
    for name in names:
        try:
            # A slash would make a path in the tree.
            results[name.replace("/", "-")] = assess_one(name)
        except (InputError, FitError) as error:
            failures[name] = str(error)
            warnings.warn(f"{name}: no advice: {error}", stacklevel=3)
    batch = xr.DataTree(children=results)
    batch.attrs = {"kind": "batch", "failures": json.dumps(failures)}
    return batch


def chosen_rule(rule: str | Rule | None, procedure: Procedure, pstar: float | None) -> Rule:
    """Return the rule asked for, or else the procedure's, at the P* asked for."""
    chosen = component("rule", rule, RULES, None, "rule") if isinstance(rule, str) else rule or procedure.rule
    if pstar is not None:
        if not hasattr(chosen, "pstar"):
            raise InputError("this rule takes no P*: it sets its own, or has none.")
        chosen = configure(type(chosen), vars(chosen) | {"pstar": pstar}, "rule")
    return chosen


def advise(
    data: StockData | Finished, procedure: Procedure, horizon: Horizon, progress: Progress | None = None
) -> "xr.DataTree":
    """Run a procedure on a real stock."""
    if isinstance(data, Finished):
        return advise_imported(data, procedure, horizon)
    from bayesmse.advice.tree import assessment_tree
    from bayesmse.threads import one_thread

    data, horizon = check_request(data, procedure, horizon)
    with one_thread():
        fit = procedure._assess(data, np.random.default_rng(horizon.seed), None, progress)
        rng = np.random.default_rng([horizon.seed, 7])
        data, fit = procedure._in_hindsight(data, fit, rng, progress, always=True)
        if progress:
            progress("Checking", None)
        return assessment_tree(data, procedure, horizon, fit)


def restore(result: "xr.DataTree") -> tuple[StockData, Procedure, Horizon]:
    """Rebuild what an assessment was made from. A user's own model or rule is refused, not run."""
    if result.attrs.get("kind") != "assessment":
        raise InputError("these are not the results of an assessment.")
    procedure = build_procedure(json.loads(result.attrs["procedure"]), None, "stored procedure")
    horizon = configure(Horizon, json.loads(result.attrs["horizon"]), "stored settings")
    return from_json(result.attrs["data"]), procedure, horizon


def stored_assessment(result: "xr.DataTree") -> tuple[StockData, Assessment]:
    """Rebuild the data and the assessment stage alone, whatever the rule was."""
    spec = json.loads(result.attrs.get("procedure", "{}"))
    if "assessment" not in spec:
        raise InputError("these results have no assessment model.")
    return from_json(result.attrs["data"]), build_assessment(spec["assessment"], None, "stored assessment")


def pymc_model(result: "xr.DataTree", model: Model | None = None) -> Any:
    """Build the PyMC model behind an assessment, with its data and priors.

    Parameters
    ----------
    result : xarray.DataTree
        From `assess` or `load`.
    model : Model, optional
        The model, if it is your own.

    Returns
    -------
    pymc.Model

    Examples
    --------
    >>> result = bm.assess("example:snapper", model="dbsra", priors={"m": "longevity(max_age=45)"})
    >>> sorted(variable.name for variable in bm.pymc_model(result).free_RVs)
    ['bmsy_b0', 'depletion', 'fmsy_m', 'm']
    """
    if model is None:
        data, assessment = stored_assessment(result)
    elif model.name != result.attrs.get("model"):
        raise InputError(f"these results are of {result.attrs.get('model')}, not of {model.name}.")
    else:
        stored = json.loads(result.attrs["priors"])
        data = from_json(result.attrs["data"])
        assessment = Assessment(model, {name: one["prior"] for name, one in stored.items()})
    priors = assessment._resolve(data)
    built = assessment.model.build(assessment.model.inputs(data, priors), priors)
    if "constant_data" in result.children:
        return built
    # Without that group PyMC takes the data to have changed, and redraws from the prior what depends on them.
    from pymc.model.transform.optimization import freeze_dims_and_data

    return freeze_dims_and_data(built)
