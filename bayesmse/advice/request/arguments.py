"""Python's arguments, as the same request that the command's options make."""

import numbers

from bayesmse.advice.request.stock_file import StockFile, Table
from bayesmse.settings import configure
from bayesmse.store.components import named


def stage_table(stage: object) -> Table | None:
    """Return the table of a model or a rule that is given by its name, as an object, or not at all."""
    if stage is None:
        return None
    if isinstance(stage, str):
        return named(stage)
    return {"object": stage}


def from_arguments(function: str, **arguments: object) -> StockFile:
    """Validate a function's arguments. None leaves a stock file's value, or the default."""
    given = {name: value for name, value in arguments.items() if value is not None}
    # A file must write these as integers, but NumPy's and pandas's numbers will do here.
    for name in ("years", "seed", "last_year", "data_lag"):
        value = given.get(name)
        if isinstance(value, numbers.Real) and float(value).is_integer():
            given[name] = int(value)  # type: ignore[call-overload]
    return configure(StockFile, given, function)
