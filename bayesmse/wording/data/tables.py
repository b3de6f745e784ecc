"""Sentences about the files, rows and columns that were read or left out."""

import re

from bayesmse.wording.catalogue import words
from bayesmse.wording.phrases import quote, quote_all, spans

EXAMPLES = {
    "bluefin": "Southern bluefin tuna catch (tonnes) and CPUE (Butterworth and Mori 2003, Table 1)",
    "snapper": "An invented data-poor stock: 50 years of catch, from the start of its fishery",
    "flounder": "An invented stock with age data, whose natural mortality is now far above that stated",
    "grouper": "An invented stock with 45 years of catch by two fleets, and 15 years of their lengths",
    "simulated-ages": "A simulated stock: 25 years, 8 ages, one fleet and one survey (made for this package)",
}

# Files


@words
def example_described(subject: str) -> str:
    return f"{EXAMPLES[subject]}."


@words
def code_page_assumed(file: str) -> str:
    return f"{file} is not UTF-8 and was read as Windows-1252; check accented names."


@words
def folder_files_unused(files: list[str]) -> str:
    return f"Other files in the folder were not used: {', '.join(files)}."


@words
def sheet_hidden(table: str) -> str:
    return f"{table} is hidden and was not used."


@words
def sheet_without_years(table: str) -> str:
    return f"{table} has no year column and was not used."


@words
def table_ignored(table: str) -> str:
    return f"{table} was not used."


def invalid_toml(path: str, text: str, error: Exception) -> str:
    """Show the line that tomllib refused, which its message alone gives, with the likely slip."""
    lines = text.rstrip("\n").split("\n")
    number = len(lines)
    place = re.search(r" \(at line (\d+), column \d+\)", str(error))
    if place:
        number = min(int(place[1]), number)
    line = lines[number - 1]
    cause = str(error).split(" (at ")[0]
    return f"{path}, line {number}: not valid TOML: {cause}, in {quote(line)}.{_toml_hint(line)}"


def _toml_hint(line: str) -> str:
    if re.search("[“”‘’]", line):
        return ' Use straight quotes (").'
    if "\\" in line:
        return " Write a Windows path with / or inside single quotes."
    if re.search(r"=\s*\d+,\d", line):
        return " Write numbers with a decimal point and no commas."
    if re.search("[\u00a0\u200b\u202f]", line):
        return " The line holds a non-breaking or invisible space; type it again."
    return ""


# Rows


@words
def rows_chosen(table: str, column: str, wanted: list[str]) -> str:
    return f"{table}: only the rows in which {quote(column)} is {' or '.join(map(quote, wanted))} were used."


@words
def rows_without_year(table: str, first_cells: list[str]) -> str:
    return f"{table}: rows without a year were skipped: {quote_all(first_cells, 3)}."


@words
def equilibrium_catch_unused(table: str) -> str:
    return f"{table}: the equilibrium catch before the first year (-999) was not used."


@words
def fleet_switched_off(table: str, subject: str) -> str:
    return f"{table}: not used: fleet {subject}, which its minus sign switches off."


@words
def total_rows_not_a_stock(table: str, names: list[str]) -> str:
    return f"{table}: the rows named {quote_all(names)} are not a stock."


@words
def rows_without_stock(table: str, unit: str, lines: list[int]) -> str:
    return f"{table}: left out for naming no stock: {unit} {spans(lines)}."


@words
def table_names_no_stock(table: str, stock: str) -> str:
    return f"{table} names no stock, so all of it was used for {quote(stock)}."


@words
def table_lacks_stock(table: str, stock: str) -> str:
    return f"{table} has no rows for {quote(stock)}."


# Columns


def _not_used(table: str, names: list[str], reason: str) -> str:
    return f"{table}: not used: {quote_all(names)}, {reason}."


@words
def columns_unused(table: str, names: list[str]) -> str:
    return f"{table}: not used: {', '.join(map(quote, names))}."


@words
def text_columns_unused(table: str, names: list[str]) -> str:
    return f"{table}: columns of text were not used: {quote_all(names)}."


@words
def columns_given_no_role(table: str, names: list[str]) -> str:
    return _not_used(table, names, "to which you gave no role")


@words
def columns_empty(table: str, names: list[str]) -> str:
    return _not_used(table, names, "with no values")


@words
def columns_in_total_catch(table: str, names: list[str], total: str) -> str:
    return _not_used(table, names, f"as {quote(total)} is the total catch")


@words
def columns_beside_named_catch(table: str, names: list[str], catch: list[str]) -> str:
    return _not_used(table, names, f"as the catch is {quote_all(catch)}")


@words
def columns_add_up(table: str, names: list[str], total: str) -> str:
    return _not_used(table, names, f"which add up to {quote(total)}")


@words
def column_never_changes(table: str, names: list[str]) -> str:
    return _not_used(table, names, "which never changes")


@words
def column_of_dates(table: str, names: list[str]) -> str:
    return _not_used(table, names, "a column of dates")


@words
def mean_lengths_unusable(table: str, names: list[str]) -> str:
    return _not_used(table, names, "as a mean length must be one column of numbers")


@words
def table_of_errors(table: str, of_table: str, cvs: bool, owners: dict[str, str]) -> str:
    kind = "CVs" if cvs else "log-scale standard errors"
    said = f"{table} was read as the {kind} of {of_table}"
    if owners:
        said += ": " + ", ".join(f"{quote(error)} of {quote(index)}" for error, index in owners.items())
    return f"{said}."


@words
def error_column_unused(subject: str, column: str) -> str:
    return f"The error of {quote(subject)}, {quote(column)}, was not used."
