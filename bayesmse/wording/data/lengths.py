"""Sentences about tables of lengths."""

from bayesmse.findings import Finding, Level, as_written, note
from bayesmse.wording.catalogue import words
from bayesmse.wording.phrases import quote, quote_all, spans


def stored_note(text: str, level: Level) -> Finding:
    """Return the finding of a note that was stored as words. One keeps lengths from being converted twice."""
    if text == "The lengths are in mm, and were converted to cm.":
        return note("lengths_converted")
    return as_written(text, level)


@words
def lengths_converted() -> str:
    return "The lengths are in mm, and were converted to cm."


@words
def length_rows_switched_off(table: str, unit: str, lines: list[int]) -> str:
    return f"{table}: left out for a negative year: {unit} {spans(lines)}."


@words
def length_fleet_switched_off(table: str, years: list[int]) -> str:
    return f"{table}: not used: the lengths of a negative fleet in {spans(years)}."


@words
def length_years_pooled(table: str, years: list[int]) -> str:
    return (
        f"{table}: a negative month marks a sample that pools several years. That of {spans(years)} is "
        "fitted as its own year's."
    )


@words
def length_sizes_counted(table: str, by_trips: bool, most_fish: int) -> str:
    counted = "trips and fish" if by_trips else f"fish, up to {most_fish}"
    return f"{table} has no sample_size, so the sizes come from the number of {counted}."


@words
def length_rows_blank(table: str, rows: int) -> str:
    return f"{table}: {rows} rows with no length were left out."


@words
def lengths_outside_catch(years: list[int]) -> str:
    return f"The lengths of {spans(years)} are outside the years of catch, and are not used."


@words
def lengths_name_no_fleet() -> str:
    return "The lengths name no fleet, so they stand for the whole catch."


@words
def lengths_stand_for_catch(subject: str) -> str:
    return f"The lengths of {quote(subject)} stand for the whole catch."


@words
def lengths_of_unknown_fleets(names: list[str]) -> str:
    return f"There are lengths of {quote_all(names)}, but no catch or index of that name."
