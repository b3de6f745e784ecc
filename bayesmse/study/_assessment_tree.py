"""Put an assessment and its advice in a DataTree that ArviZ reads, and that holds all a report needs."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmse._types import Array, Arrays
from bayesmse.data._stock import StockData
from bayesmse.data._store import digest, to_json
from bayesmse.diagnostics._convergence import Check, convergence_checks
from bayesmse.inference._assessment import Assessment, Fit
from bayesmse.loop._procedure import Decision, Procedure
from bayesmse.population._forecast import NoDraws
from bayesmse.study._advice import advice_rows, decision_rows, optional
from bayesmse.study._assess import Horizon
from bayesmse.study._components import describe
from bayesmse.study._stored import provenance

_PRIOR_DRAWS = 4000


def assessment_tree(data: StockData, procedure: Procedure, horizon: Horizon, fit: Fit) -> xr.DataTree:
    """Apply the rule to a fit, check it, and label everything."""
    first, assessment = horizon.first_year(data, procedure.lag), procedure.assessment
    decisions, rows = advice_rows(
        procedure, fit, data, first, horizon.years, horizon.overfished, horizon.seed
    )
    groups = {"advice": _table(rows, "year")}
    if table := decision_rows(decisions, data, first, horizon.candidates, horizon.overfished, horizon.seed):
        groups["decisions"] = _table(table, "row")
    checks: list[Check] = []
    cautions = [_interim(data, procedure, first)] if first > data.years[-1] + 1 and assessment else []
    if assessment is not None:
        fit = replace(fit, draws=fit.draws | {"ofl": decisions[0].forecast.ofl})
        groups |= _draw_groups(assessment, data, fit, decisions, first, horizon.seed)
        free = assessment._prepare(data)[2].free
        error = rows[0]["abc_mcse"] / rows[0]["ofl"] if rows[0]["ofl"] else 0.0
        checks = convergence_checks(fit, list(dict.fromkeys([*free, "ofl"])), error)
        cautions += _sampling_cautions(fit) + assessment.model._cautions(fit.draws, data)
        # Store the priors as resolved, so that a later change of defaults cannot change what this was.
        procedure = replace(procedure, assessment=replace(assessment, priors=fit.priors))
        unused = [name for name in assessment.priors if name not in fit.priors]
        cautions += [f"This model has no use for the prior set's {', '.join(unused)}."] if unused else []
    if checks:
        groups["checks"] = _table([check._asdict() for check in checks], "check")
    failed = [check for check in checks if not check.passed]
    remedies = dict.fromkeys(check.remedy for check in failed)
    warning = " ".join(
        [
            f"Failed check: {c.check} is {c.value:.4g}{c.quantity and ' for ' + c.quantity} "
            f"(limit {c.limit:g})."
            for c in failed
        ]
        + [one for one in remedies if not any(one in other for other in remedies if other != one)]
    )
    groups["advice"].attrs["warning"] = warning
    stored = {
        "procedure": describe(procedure),
        "horizon": describe(horizon),
        "priors": {name: {"prior": str(prior), "source": prior.source} for name, prior in fit.priors.items()},
        "rejected": fit.rejected,
        "sampling": fit.diagnostics,
        "cautions": cautions,
    }
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = provenance("assessment", horizon.seed) | {
        name: json.dumps(value) for name, value in stored.items()
    }
    tree.attrs |= {
        "model": assessment.model.name if assessment else "",
        "method": fit.method,
        "warning": warning,
    }
    tree.attrs |= {"data": to_json(data), "data_digest": digest(data)}
    return tree


def _table(rows: list[dict[str, Any]], dimension: str) -> xr.Dataset:
    frame = pd.DataFrame(rows)
    return xr.Dataset({name: (dimension, np.array(frame[name].tolist())) for name in frame})


def _interim(data: StockData, procedure: Procedure, first: int) -> str:
    if procedure.interim == "none":
        return f"The stock is not projected: advice made for {data.years[-1] + 1} is applied from {first}."
    if procedure.interim == "f":
        return f"Until {first}, F is assumed to stay as it was in {data.years[-1]}."
    catch, assumed = float(data.catch[-1]), []
    for year in range(data.years[-1] + 1, first):
        catch = data.limits.get(year, catch)
        assumed.append(
            f"{catch:,.6g} in {year} ({'already set' if year in data.limits else 'as the year before'})"
        )
    return f"Catches before the advice starts are taken to be {', '.join(assumed)}."


def _sampling_cautions(fit: Fit) -> list[str]:
    cautions, kept = [], len(fit.draws["ofl"])
    rejected = sum(fit.rejected.values())
    if rejected > kept:
        cautions.append(
            f"Most draws were rejected ({rejected / (rejected + kept):.0%}): the priors conflict "
            "with the catch "
            "history, and the draws that remain may not reflect them."
        )
    if fit.method == "mode":
        cautions.append("This is a point estimate. It has no spread, so a posterior P* gives no buffer.")
    if fit.diagnostics.get("escalated"):
        cautions.append(
            "The Laplace approximation could not be corrected reliably, so NUTS was used instead."
        )
    return cautions


def _draw_groups(
    assessment: Assessment, data: StockData, fit: Fit, decisions: list[Decision], first: int, seed: int
) -> dict[str, xr.Dataset]:
    model, rng = assessment.model, np.random.default_rng([seed, 2])
    coordinates = model._coordinates(data, fit.inputs) | {"advice_year": first + np.arange(len(decisions))}

    def dataset(
        arrays: Arrays, chains: int | None, dimensions: dict[str, tuple[str, ...]] = model._dimensions
    ) -> xr.Dataset:
        variables = {}
        for name, values in arrays.items():
            rank = values.ndim - (chains is not None)
            axes = dimensions.get(name, ())
            axes = axes if len(axes) == rank else tuple(f"{name}_{axis}" for axis in range(rank))
            if chains is not None:
                axes, values = (
                    ("chain", "draw", *axes),
                    values.reshape(chains, len(values) // chains, *values.shape[1:]),
                )
            variables[name] = (axes, values)
        made = xr.Dataset(variables)
        labels = {
            name: np.arange(made.sizes[name]) for name in ("chain", "draw") if name in made.dims
        } | coordinates
        return made.assign_coords(
            {
                name: label
                for name, label in labels.items()
                if (label[0] if isinstance(label, tuple) else name) in made.dims
            }
        )

    draws = fit.draws | model._describe(fit.draws, data, fit.inputs)
    observed = model._observed(data, fit.inputs)
    likelihood = {
        name: _normal_log_density(values, draws[f"{name[4:]}_mean"], draws[f"{name[4:]}_sd"])
        for name, values in observed.items()
        if name.startswith("log_")
    }
    if "composition" in observed:
        likelihood["composition"] = draws.pop("composition_log_likelihood")
    ahead = {
        name: np.column_stack([optional(made.forecast, name) for made in decisions])
        for name in ("ofl", "biomass", "b_bmsy")
        if not isinstance(decisions[0].forecast, NoDraws)
        and np.isfinite(optional(decisions[0].forecast, name)).all()
    }
    prior = {name: fit.proposed[name] for name in fit.priors if name in fit.proposed}
    prior = prior or {name: belief.quantile(rng.random(_PRIOR_DRAWS)) for name, belief in fit.priors.items()}
    groups = {
        "posterior": dataset(draws, fit.chains),
        "predictions": dataset(ahead, fit.chains, dict.fromkeys(ahead, ("advice_year",))),
        "prior": dataset(prior, 1),
        "observed_data": dataset(observed, None),
        "log_likelihood": dataset(likelihood, fit.chains, model._dimensions | {"composition": ("sample",)}),
        "sample_stats": dataset({name: values.ravel() for name, values in fit.sampler.items()}, fit.chains),
    }
    return {name: group for name, group in groups.items() if group.data_vars}


def _normal_log_density(value: Array, mean: Array, sd: Array) -> Array:
    return -0.5 * ((value - mean) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))
