"""The design of an evaluation: some procedures, crossed with some stocks and changes to them."""

from collections.abc import Collection, Iterable, Mapping

from bayesmse.advice.procedure import Procedure
from bayesmse.errors import InputError
from bayesmse.experiments.experiment import Cell, Experiment
from bayesmse.identity import identity
from bayesmse.mse.metrics import EVENT_METRICS, Metric, shares, usual_metrics
from bayesmse.mse.objectives import parse_objectives
from bayesmse.mse.operating.base import OperatingModel
from bayesmse.mse.robustness.changed import Changed, robustness_set
from bayesmse.mse.robustness.changes import Departure

Scenario = tuple[dict[str, str], OperatingModel]


def evaluation(
    models: OperatingModel | Mapping[str, OperatingModel],
    procedures: Procedure | Mapping[str, Procedure],
    metrics: Mapping[str, Metric] | None,
    robustness: bool,
    objectives: str | Iterable[str],
    changes: Mapping[str, list[Departure]],
) -> Experiment:
    """Make the design of `evaluate`. ``changes`` gives further scenarios, by name."""
    if not isinstance(models, Mapping):
        models = {"base": models}
    if not isinstance(procedures, Mapping):
        procedures = {"procedure": procedures}
    if not models or not procedures:
        raise InputError("evaluate needs an operating model and a procedure.")

    first_model = next(iter(models.values()))
    usual = usual_metrics(first_model.overfished_below())
    scored = dict(metrics or usual)
    known = usual | scored | EVENT_METRICS
    wanted = parse_objectives(objectives, known, shares(known))
    for objective in wanted:
        scored[objective.metric] = known[objective.metric]
    scored |= EVENT_METRICS

    cells = []
    for levels, model in _scenarios(models, procedures.values(), robustness, changes):
        for rule, procedure in procedures.items():
            key = identity(levels, rule, model, procedure)
            cells.append(Cell(levels | {"rule": rule}, model, procedure, scored, key))
    factors = {}
    for factor in cells[0].levels:
        factors[factor] = list(dict.fromkeys(cell.levels[factor] for cell in cells))
    about = {
        "title": "Which rule to adopt?",
        "description": "",
        "discussion": "",
        "figures": [],
        "published": [],
        "objectives": [str(objective) for objective in wanted],
    }
    return Experiment("evaluation", factors, cells, replicates=100, seed=1, about=about)


def _scenarios(
    models: Mapping[str, OperatingModel],
    procedures: Collection[Procedure],
    robustness: bool,
    changes: Mapping[str, list[Departure]],
) -> list[Scenario]:
    if not robustness and not changes:
        return [({"scenario": name}, model) for name, model in models.items()]
    scenarios = []
    for stock, model in models.items():
        versions = {"reference": model}
        if robustness:
            versions = robustness_set(model, procedures)
        for name, departures in changes.items():
            versions[name] = Changed(model, departures)
        for name, version in versions.items():
            if len(models) > 1:
                scenarios.append(({"stock": stock, "scenario": name}, version))
            else:
                scenarios.append(({"scenario": name}, version))
    return scenarios
