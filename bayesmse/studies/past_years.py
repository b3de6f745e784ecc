"""Read an earlier assessment's estimates and inputs, by year and age, for resampling."""

import csv
import io
import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from bayesmse.arrays import Arrays
from bayesmse.data.tables.text import decode, read_bytes
from bayesmse.errors import InputError, unknown
from bayesmse.wording.phrases import quote

_AT_AGE = ("numbers", "weight", "natural_mortality", "fecundity", "maturity")


def read_past_years(at_age: Path, annual: Path, fleets: Iterable[str]) -> Arrays:
    """Return ``year``, ``index`` and ``catch_FLEET`` by year, and the other columns by year and age."""
    past = _columns(annual, ["year", "index", *(f"catch_{fleet}" for fleet in fleets)])
    years = past["year"].astype(int)
    if len(years) < 3 or not np.array_equal(past["year"], years[0] + np.arange(len(years))):
        raise InputError(f"{annual}: give at least three consecutive years, in order.")
    table = _columns(at_age, ["year", "age", *_AT_AGE, *(f"selectivity_{fleet}" for fleet in fleets)])
    ages = len(table["age"]) // len(years)
    expected = np.repeat(years, ages), np.tile(np.arange(ages), len(years))
    if ages < 2 or not np.array_equal([table.pop("year"), table.pop("age")], expected):
        raise InputError(
            f"{at_age}: give every age from 0, in order, for each year of {annual.name} in turn."
        )
    past |= {name: values.reshape(len(years), ages) for name, values in table.items()}
    if not past["numbers"][:, 0].all() or not past["index"].all():
        raise InputError(
            f"{at_age}, {annual.name}: recruitment and the index must be positive in every year."
        )
    return past | {"year": years}


def _columns(path: Path, names: list[str]) -> Arrays:
    reader = csv.DictReader(io.StringIO(decode(read_bytes(path), str(path))[0]))
    try:
        rows = list(reader)
    except csv.Error as error:
        raise InputError(f"{path}: {error}.") from None
    for name in names:
        if name not in (reader.fieldnames or ()):
            raise unknown("column", name, reader.fieldnames or (), str(path))
    return {
        name: np.array(
            [_number(row[name], f"{path}, line {line}: {name}") for line, row in enumerate(rows, 2)]
        )
        for name in names
    }


def _number(text: str | None, where: str) -> float:
    try:
        value = float(text or "")
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise InputError(f"{where} must be a number, 0 or more, not {quote(text or '')}.")
    return value
