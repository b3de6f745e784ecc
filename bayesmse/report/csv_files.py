"""The tables that are saved with each kind of result, by the names of their files."""

import pandas as pd

from bayesmse.advice.result.tables import (
    advice_frame,
    decision_table,
    summary_table,
    trajectory_table,
    verdict_first,
)
from bayesmse.store.result import (
    AdviceResult,
    AssessmentResult,
    BridgeResult,
    EnsembleResult,
    ExperimentResult,
    RebuildingResult,
    Result,
    SensitivityResult,
)
from bayesmse.wording.sentences import warning

Tables = dict[str, pd.DataFrame]


def csv_tables(result: Result) -> Tables:
    """Return a result's tables. `save.py` lists the names that each kind may have."""
    match result:
        case AssessmentResult():
            return _advice_tables(result) | {
                "summary.csv": summary_table(result),
                "trajectories.csv": trajectory_table(result),
            }
        case EnsembleResult():
            return _advice_tables(result) | {"members.csv": _with_warning(result, "members")}
        case SensitivityResult():
            return {
                "sensitivity.csv": _with_warning(result, "variants"),
                "priors.csv": _with_warning(result, "priors"),
            }
        case RebuildingResult():
            return {
                "rebuilding.csv": _rebuilding_table(result),
                "strategies.csv": _with_warning(result, "strategies"),
                "trajectories.csv": _with_warning(result, "trajectories"),
            }
        case BridgeResult():
            return {"bridge.csv": _with_warning(result, "steps")}
        case ExperimentResult():
            from bayesmse.experiments.run import experiment_tables

            return experiment_tables(result)
    raise TypeError(f"{type(result).__name__} has no tables")


def _with_warning(result: Result, group: str) -> pd.DataFrame:
    return result.table(group).assign(warning=warning(result.findings))


def _advice_tables(result: AdviceResult) -> Tables:
    tables = {"advice.csv": verdict_first(advice_frame(result)), "decisions.csv": decision_table(result)}
    for group in ("states", "fleet_catches", "scenarios"):
        if group in result.groups:
            tables[f"{group}.csv"] = _with_warning(result, group)
    return tables


def _rebuilding_table(result: RebuildingResult) -> pd.DataFrame:
    """Years and rates share one column, and a year is written without a decimal point."""
    table = result.table("rebuilding")
    values = [int(value) if value.is_integer() else value for value in table["value"]]
    return table.assign(value=pd.Series(values, dtype=object))
