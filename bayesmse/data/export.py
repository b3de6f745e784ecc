"""StockData on its way out: JSON, a digest, a table and a description."""

import csv
import hashlib
import io
import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from numbers import Number
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmse.data.stock import AgeData, Fleet, Index, LengthData, LengthSample, Selectivity, StockData
from bayesmse.data.subset import all_years
from bayesmse.data.validate import validate
from bayesmse.errors import InputError
from bayesmse.wording.phrases import quote, spans

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
_CLASSES = {
    kind.__name__: kind for kind in (StockData, AgeData, Fleet, Index, Selectivity, LengthData, LengthSample)
}
# Later fields are written only when set, so that data without them keep their JSON and their digest.
_OPTIONAL = {"f_before_spawning", "numbers_at_age", "mean_length", "catch_names", "asides"}
_OPTIONAL |= {"newest", "earliest", "covariates", "lengths", "doubts", "parent"}


def _encode(value: Any) -> Any:
    if is_dataclass(value):
        encoded = {f.name: (_encode(getattr(value, f.name)), _encode(f.default)) for f in fields(value)}
        return {"type": type(value).__name__} | {
            name: item
            for name, (item, default) in encoded.items()
            if name not in _OPTIONAL or item not in (default, _encode({}))
        }
    if isinstance(value, np.ndarray):
        if value.dtype.kind in "iu":
            return {"type": "integers", "values": value.tolist()}
        return {"type": "numbers", "values": np.ma.masked_invalid(value).tolist()}
    if isinstance(value, Mapping):
        # As pairs, because JSON would turn years into text.
        return {"type": "mapping", "values": [_encode(pair) for pair in value.items()]}
    if isinstance(value, tuple | list):
        return [_encode(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_decode, value))
    if not isinstance(value, dict):
        return value
    kind = value.pop("type")
    if kind in ("integers", "numbers"):
        return np.array(value["values"], dtype=int if kind == "integers" else float)
    if kind == "mapping":
        return dict(_decode(value["values"]))
    return _CLASSES[kind](**{name: _decode(item) for name, item in value.items()})


def to_json(data: StockData) -> str:
    """Write everything in ``data`` as strict JSON, in which a gap is null."""
    return json.dumps({"format_version": FORMAT_VERSION, "stock": _encode(data)}, allow_nan=False)


def from_json(text: str) -> StockData:
    """Read what ``to_json`` wrote."""
    where = "The stored stock data"
    try:
        document = json.loads(text)
        version = document["format_version"]
        data = _decode(document["stock"]) if version == FORMAT_VERSION else None
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise InputError(f"{where} are damaged: {error}.") from None
    if version != FORMAT_VERSION:
        raise InputError(
            f"{where} have format version {version}; this bayesmse reads version {FORMAT_VERSION}."
        )
    if not isinstance(data, StockData):
        raise InputError(f"{where} are damaged: they do not describe a stock.")
    validate(data, where)
    return data


def _numbers(value: Any) -> Any:
    """Encoded data without labels, and with 1 and 1.0 alike."""
    if isinstance(value, dict):
        labels = {"type", "name", "notes", "catch_names", "asides", "doubts", "parent"}
        labels |= {"units"} if value["type"] == "StockData" else set()
        if value["type"] == "mapping":
            return sorted(_numbers(value["values"]))
        return {name: _numbers(item) for name, item in value.items() if name not in labels}
    if isinstance(value, list):
        return [_numbers(item) for item in value]
    return value + 0.0 if isinstance(value, int | float) else value


def digest(data: StockData) -> str:
    """The SHA-256 of all that a model can use. Names, the unit's label and notes do not count."""
    return hashlib.sha256(json.dumps(_numbers(_encode(data)), sort_keys=True).encode()).hexdigest()


def to_frame(data: StockData) -> "pd.DataFrame":
    """One row a year: ``year``, ``catch``, then a column per index."""
    import pandas as pd

    data = all_years(data)
    columns = {"year": data.years, "catch": data.catch}
    for index in data.indices:
        name = index.name
        while name in columns:
            name += " index"
        columns[name] = index.values
    return pd.DataFrame(columns)


def _inert(value: Any) -> Any:
    if value is None or isinstance(value, Number):
        return value
    value = str(value).replace("\r", " ")
    # A leading apostrophe is how spreadsheets mark text.
    formula = value.lstrip().startswith(("=", "+", "-", "@", "＝", "＋", "－", "＠")) or value.startswith(
        "\t"
    )
    return "'" + value if formula else value


def csv_text(frame: "pd.DataFrame") -> str:
    """Write a table, without its row index, as CSV in which no text can run as a spreadsheet formula."""
    lines = []
    cells = frame.astype(object).where(frame.notna(), None)
    for row in (frame.columns, *cells.itertuples(index=False, name=None)):
        # A spreadsheet set to split on semicolons or tabs would start a new cell at an unquoted one.
        risky = any(isinstance(cell, str) and (";" in cell or "\t" in cell) for cell in row)
        line = io.StringIO()
        writer = csv.writer(
            line, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL
        )
        writer.writerow(map(_inert, row))
        lines.append(line.getvalue())
    return "".join(lines)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _amount(value: float) -> str:
    if np.isnan(value):
        return "unknown"
    return f"{value:,.0f}" if 1000 <= value < 1e15 else f"{value:.4g}"


def _range(values: Any) -> str:
    if np.isnan(values).all():
        return "unknown"
    low, high = _amount(np.nanmin(values)), _amount(np.nanmax(values))
    return low if low == high else f"{low} to {high}"


def _sampling(part: Index | Fleet, curves: tuple[Selectivity, ...]) -> str:
    forms = " and ".join(dict.fromkeys("logistic" if c.form == "logistic" else "by age" for c in curves))
    sampled = 0 if part.sample_size is None else int(np.count_nonzero(part.sample_size))
    blocks = f" in {len(curves)} blocks" if len(curves) > 1 else ""
    return f"compositions in {_count(sampled, 'year')}; selectivity {forms}{blocks}"


def _observed(data: StockData, index: Index) -> str:
    years = data.years[~np.isnan(index.values)]
    return f"{_count(len(years), 'value')} in {years[0]}" + f"–{years[-1]}" * (len(years) > 1)


def series_used(data: StockData) -> list[str]:
    """Say which series are the catch and which the indices, a line each."""
    names = data.catch_names or [fleet.name for fleet in (data.age.fleets if data.age else ())]
    catch = " + ".join(map(quote, names))
    indices = [
        f"{quote(index.name)} ({_observed(data, index)}{', with errors' * (index.se is not None)})"
        for index in data.indices
    ]
    return [
        f"Catch: {catch} ({spans(data.years)})." if catch else f"Catch: {spans(data.years)}.",
        f"Indices: {', '.join(indices) or 'none'}.",
        *([f"Lengths: {_lengths(data.lengths)}."] if data.lengths else []),
    ]


def _lengths(lengths: LengthData) -> str:
    counts = Counter(one.fleet for one in lengths.samples)
    sampled = ", ".join(f"{quote(name)} ({_count(count, 'sample')})" for name, count in counts.items())
    meaning = {"lower": "as lower edges", "middle": "as midpoints", "": "edges or midpoints"}[lengths.meaning]
    return f"{sampled}; bins {lengths.bins[0]:g} to {lengths.bins[-1]:g}, {meaning}"


def summary(data: StockData) -> str:
    """Say in a phrase what was read, so that a user can tell a right reading of a file from a wrong one."""
    names = " + ".join(map(quote, data.catch_names[:12])) or "all fleets"
    if len(data.catch_names) > 12:
        names += " + ..."
    parts = [f"a catch of {_amount(data.catch[-1])} in {data.years[-1]} ({names}, from {data.years[0]})"]
    for index in data.indices:
        errors = "" if index.se is None else " with errors"
        parts.append(f"the index {quote(index.name)}{errors}")
    if not data.indices:
        parts.append("no index")
    if data.lengths:
        parts.append(f"lengths of {_lengths(data.lengths)}")
    return "; ".join(parts)


def main_notes(data: StockData) -> list[str]:
    """The notes that bear on what is fitted, which a user must see beside the advice."""
    return [note for note in data.notes if note not in data.asides]


def describe(data: StockData) -> list[tuple[str, str]]:
    """What was understood, notes included, as (label, plain text) rows."""
    rows = [
        ("Stock", data.name),
        ("Years", f"{spans(data.years)} ({_count(len(data.years), 'year')})"),
        ("Catch", f"{_range(data.catch)}; {_amount(data.catch[-1])} in {data.years[-1]}"),
        *([("Catch from", " + ".join(data.catch_names))] if data.catch_names else []),
        ("Unit of catch", data.units or "not given"),
    ]
    if age := data.age:
        rows.append(("Ages", spans(age.ages) + (", the last a plus group" if age.plus_group else "")))
        rows.append(("Natural mortality", f"{_range(age.natural_mortality)} a year"))
        rows.append(("Weight at age", _range(age.weight)))
        rows.append(("Spawning", f"{age.spawning_time:.3g} of the way through the year"))
        if age.f_before_spawning is not None:
            rows.append(("F before spawning", f"{age.f_before_spawning:.3g} of the year's"))
        if age.mean_f_ages:
            rows.append(("Mean F", f"ages {age.mean_f_ages[0]}–{age.mean_f_ages[1]}"))
        for fleet in age.fleets:
            rows.append(
                (f"Fleet {fleet.name}", f"catch {_range(fleet.catch)}; {_sampling(fleet, fleet.selectivity)}")
            )
    for position, index in enumerate(data.indices):
        parts = [f"{_observed(data, index)}, {_range(index.values)}"]
        if index.se is not None and not np.isnan(index.se).all():
            parts.append(f"log-scale SE {_range(index.se)}")
        if age and index.units == "ssb":
            parts.append(f"spawning biomass, {index.timing:.3g} through the year")
        elif age:
            first, last = index.ages or (age.ages[0], age.ages[-1])
            parts.append(f"{index.units} of ages {first}–{last}, {index.timing:.3g} through the year")
            parts.append(_sampling(index, (index.selectivity,)))
        elif index.timing:
            parts.append(f"{index.timing:.3g} through the year")
        if data.newest and (later := ~np.isnan(data.newest.indices[position].values)).any():
            parts.append(f"also {spans(data.newest.years[later])}, after the last catch")
        rows.append((f"Index {index.name}", "; ".join(parts)))
    if not data.indices:
        rows.append(("Indices", "none"))
    if data.lengths:
        rows.append(("Lengths", _lengths(data.lengths)))
    if data.mean_length is not None:
        rows.append(("Mean length", _range(data.mean_length)))
    rows += [(f"Covariate {name}", _range(values)) for name, values in data.covariates.items()]
    rows += [(f"Prior {name}", prior) for name, prior in data.priors.items()]
    rows += [(f"Status {name}", _amount(value)) for name, value in data.status.items()]
    rows += [(f"Catch limit {year}", _amount(value)) for year, value in data.limits.items()]
    return rows + [("Note", note) for note in data.notes]
