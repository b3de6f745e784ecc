"""StockData on its way out: JSON, a digest, a table and a description."""

import csv
import hashlib
import io
import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, fields, is_dataclass
from numbers import Number
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import AgeData, Fleet, Index, LengthData, LengthSample, Selectivity, StockData
from bayesmse.data.subset import all_years
from bayesmse.data.validate import validate
from bayesmse.errors import InputError
from bayesmse.findings import Finding, Level, at_level
from bayesmse.wording.data.lengths import stored_note
from bayesmse.wording.phrases import quote, spans

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 2
# Version 1 has its notes as sentences, and no findings.
_READABLE = (1, FORMAT_VERSION)
_CLASSES = {
    kind.__name__: kind for kind in (StockData, AgeData, Fleet, Index, Selectivity, LengthData, LengthSample)
}
# These fields are written only when set, so that data without them have the digest of every release.
_OPTIONAL = {
    "f_before_spawning",
    "numbers_at_age",
    "mean_length",
    "catch_names",
    "newest",
    "earliest",
    "covariates",
    "lengths",
    "parent",
    "catch_se",
    "from_catch",
    "discards",
}


# What no model can use.
_LABELS = {"type", "name", "findings", "catch_names", "parent", "discards"}


def _encode(value: Any) -> Any:
    if isinstance(value, Finding):
        # As text, since its values may hold what strict JSON does not.
        return {"type": "finding", "values": json.dumps(asdict(value))}
    if is_dataclass(value):
        table = {"type": type(value).__name__}
        for field in fields(value):
            item = _encode(getattr(value, field.name))
            if field.name not in _OPTIONAL or item not in (_encode(field.default), _encode({})):
                table[field.name] = item
        return table
    if isinstance(value, np.ndarray):
        if value.dtype.kind in "iu":
            return {"type": "integers", "values": value.tolist()}
        return {"type": "numbers", "values": np.ma.masked_invalid(value).tolist()}
    if isinstance(value, Mapping):
        # As pairs, because JSON would turn years into text.
        return {"type": "mapping", "values": [_encode(pair) for pair in value.items()]}
    if isinstance(value, tuple | list):
        return [_encode(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return value


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_decode, value))
    if not isinstance(value, dict):
        return value
    kind = value.pop("type")
    if kind == "integers":
        return np.array(value["values"], dtype=int)
    if kind == "numbers":
        return np.array(value["values"], dtype=float)
    if kind == "mapping":
        return dict(_decode(value["values"]))
    if kind == "finding":
        return Finding(**json.loads(value["values"]))
    given = {name: _decode(item) for name, item in value.items()}
    if "notes" in given:
        given["findings"] = _from_sentences(
            given.pop("notes"), given.pop("asides", ()), given.pop("doubts", ())
        )
    return _CLASSES[kind](**given)


def to_json(data: StockData) -> str:
    """Write everything in ``data`` as strict JSON, in which a gap is null."""
    return json.dumps({"format_version": FORMAT_VERSION, "stock": _encode(data)}, allow_nan=False)


def _from_sentences(
    notes: tuple[str, ...], asides: tuple[str, ...], doubts: tuple[str, ...]
) -> tuple[Finding, ...]:
    """Read the notes of version 1, among which are its asides and doubts."""
    levels: dict[str, Level] = dict.fromkeys(asides, "aside")
    levels.update(dict.fromkeys(doubts, "doubt"))
    return tuple(stored_note(str(text), levels.get(text, "note")) for text in notes)


def from_json(text: str) -> StockData:
    """Read what ``to_json`` wrote, in this release or an earlier one."""
    where = "The stored stock data"
    try:
        document = json.loads(text)
        version = document["format_version"]
        data = _decode(document["stock"]) if version in _READABLE else None
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise InputError(f"{where} are damaged: {error}.") from None
    if version not in _READABLE:
        raise InputError(
            f"{where} have format version {version}; this bayesmse reads up to version {FORMAT_VERSION}."
        )
    if not isinstance(data, StockData):
        raise InputError(f"{where} are damaged: they do not describe a stock.")
    validate(data, where)
    return data


def _numbers(value: Any) -> Any:
    """Encoded data without labels, and with 1 and 1.0 alike."""
    if isinstance(value, list):
        return [_numbers(item) for item in value]
    if isinstance(value, int | float):
        return value + 0.0
    if not isinstance(value, dict):
        return value
    if value["type"] == "mapping":
        return sorted(_numbers(value["values"]))
    numbers = {name: _numbers(item) for name, item in value.items() if name not in _LABELS}
    if value["type"] == "StockData":
        del numbers["units"]
    if value["type"] == "Index" and value["se"] is None:
        # With no errors to share, a catch rate is an index like any other.
        numbers.pop("from_catch", None)
    return numbers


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


def _inert(value: object) -> object:
    if value is None or isinstance(value, Number):
        return value
    text = str(value).replace("\r", " ")
    if text.lstrip().startswith(("=", "+", "-", "@", "＝", "＋", "－", "＠")) or text.startswith("\t"):
        # A leading apostrophe is how spreadsheets mark text.
        return "'" + text
    return text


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


def _range(values: Array) -> str:
    if np.isnan(values).all():
        return "unknown"
    low = _amount(np.nanmin(values))
    high = _amount(np.nanmax(values))
    return low if low == high else f"{low} to {high}"


def _sampling(part: Index | Fleet, curves: tuple[Selectivity, ...]) -> str:
    forms = dict.fromkeys({"logistic": "logistic", "age": "by age"}[curve.form] for curve in curves)
    sampled = 0 if part.sample_size is None else int(np.count_nonzero(part.sample_size))
    text = f"compositions in {_count(sampled, 'year')}; selectivity {' and '.join(forms)}"
    if len(curves) > 1:
        text += f" in {len(curves)} blocks"
    return text


def _observed(data: StockData, index: Index) -> str:
    years = data.years[~np.isnan(index.values)]
    text = f"{_count(len(years), 'value')} in {years[0]}"
    if len(years) > 1:
        text += f"–{years[-1]}"
    earlier = data.earliest.indices if data.earliest else ()
    count = sum(np.isfinite(early.values).sum() for early in earlier if early.name == index.name)
    if count:
        text += f", and {count} before the first catch"
    return text


def series_used(data: StockData) -> list[str]:
    """Say which series are the catch and which the indices, a line each."""
    names = list(data.catch_names)
    if not names and data.age:
        names = [fleet.name for fleet in data.age.fleets]
    catch = spans(data.years)
    if data.catch_se is not None:
        catch += ", with errors"
    if any(finding.code == "catch_errors_unused" for finding in data.findings):
        catch += " that are not used"
    if names:
        catch = f"{' + '.join(map(quote, names))} ({catch})"
    indices = []
    for index in data.indices:
        errors = "" if index.se is None else ", with errors"
        indices.append(f"{quote(index.name)} ({_observed(data, index)}{errors})")
    lines = [f"Catch: {catch}.", f"Indices: {', '.join(indices) or 'none'}."]
    if data.lengths:
        lines.append(f"Lengths: {_lengths(data.lengths)}.")
    return lines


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
    if data.catch_se is not None:
        parts[0] += " with errors"
    for index in data.indices:
        errors = "" if index.se is None else " with errors"
        parts.append(f"the index {quote(index.name)}{errors}")
    if not data.indices:
        parts.append("no index")
    if data.lengths:
        parts.append(f"lengths of {_lengths(data.lengths)}")
    return "; ".join(parts)


def main_notes(data: StockData) -> list[Finding]:
    """The findings that bear on what is fitted, which a user must see beside the advice."""
    return at_level(data.findings, "failure", "doubt", "caution", "note")


def describe(data: StockData) -> list[tuple[str, str]]:
    """What was understood, notes included, as (label, plain text) rows."""
    rows = [
        ("Stock", data.name),
        ("Years", f"{spans(data.years)} ({_count(len(data.years), 'year')})"),
        ("Catch", f"{_range(data.catch)}; {_amount(data.catch[-1])} in {data.years[-1]}"),
    ]
    if data.catch_names:
        rows.append(("Catch from", " + ".join(data.catch_names)))
    if data.discards is not None:
        rows.append(("Of which discards", _range(data.discards)))
    if data.catch_se is not None:
        rows.append(("Catch error", f"log-scale SE {_range(data.catch_se)}"))
    rows.append(("Unit of catch", data.units or "not given"))
    if data.age:
        rows += _describe_ages(data.age)
    for position, index in enumerate(data.indices):
        label = index.name.capitalize() if index.name.casefold() == "index" else f"Index {index.name}"
        rows.append((label, _describe_index(data, position)))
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
    rows += [("Note", sentence) for sentence in data.notes]
    return rows


def _describe_ages(age: AgeData) -> list[tuple[str, str]]:
    ages = spans(age.ages)
    if age.plus_group:
        ages += ", the last a plus group"
    rows = [
        ("Ages", ages),
        ("Natural mortality", f"{_range(age.natural_mortality)} a year"),
        ("Weight at age", _range(age.weight)),
        ("Spawning", f"{age.spawning_time:.3g} of the way through the year"),
    ]
    if age.f_before_spawning is not None:
        rows.append(("F before spawning", f"{age.f_before_spawning:.3g} of the year's"))
    if age.mean_f_ages:
        first, last = age.mean_f_ages
        rows.append(("Mean F", f"ages {first}–{last}"))
    for fleet in age.fleets:
        sampling = _sampling(fleet, fleet.selectivity)
        rows.append((f"Fleet {fleet.name}", f"catch {_range(fleet.catch)}; {sampling}"))
    return rows


def _describe_index(data: StockData, position: int) -> str:
    index = data.indices[position]
    parts = [f"{_observed(data, index)}, {_range(index.values)}"]
    if index.se is not None and not np.isnan(index.se).all():
        parts.append(f"log-scale SE {_range(index.se)}")
    timing = f"{index.timing:.3g} through the year"
    if data.age and index.units == "ssb":
        parts.append(f"spawning biomass, {timing}")
    elif data.age:
        first, last = index.ages or (data.age.ages[0], data.age.ages[-1])
        parts.append(f"{index.units} of ages {first}–{last}, {timing}")
        parts.append(_sampling(index, (index.selectivity,)))
    elif index.timing:
        parts.append(timing)
    if data.newest:
        later = data.newest.years[~np.isnan(data.newest.indices[position].values)]
        if len(later):
            parts.append(f"also {spans(later)}, after the last catch")
    return "; ".join(parts)
