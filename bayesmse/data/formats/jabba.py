"""JABBA's three tables, which say what they hold in their file names and not in their headers."""

import re

from bayesmse.data.tables.series import Series, looks_like_index


def _words(name: str) -> set[str]:
    """The words of a file or sheet name: ``seSWO_SA.csv`` has se, swo and sa."""
    name = name.rsplit(", sheet ", 1)[-1]
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}


def assign_roles(tables: list[list[Series]], notes: list[str]) -> None:
    """Mark a table of standard errors, and a table of catch by fleet, among plain wide tables."""
    plain = [table for table in tables if table and all(series.role == "index" for series in table)]
    for table in plain:
        source, names = table[0].table.name, {series.name for series in table}
        twins = [other for other in tables if other is not table and names & {s.name for s in other}]
        words = _words(source) - {word for other in twins for word in _words(other[0].table.name)}
        if twins and words & {"se", "cv"}:
            for series in table:
                series.role, series.of = "se" if "se" in words else "cv", series.name
            kind = "log-scale standard errors" if "se" in words else "CVs"
            notes.append(f"{source} was read as the {kind} of {twins[0][0].table.name}.")
    if any(series.role == "catch" for table in tables for series in table):
        return
    for table in plain:
        named = _words(table[0].table.name) & {"catch", "catches", "landings"}
        if named and all(series.role == "index" and not looks_like_index(series.name) for series in table):
            # With no second table, a column such as "Longline" could as well be an index.
            if len(tables) > 1:
                for series in table:
                    series.role = "catch"
            return
