"""Join samples of lengths to a stock, each under the name of its fleet or survey."""

import re
from dataclasses import replace

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.lengths.columns import is_fishery
from bayesmse.data.lengths.layout import FEWEST_BINS
from bayesmse.data.lengths.samples import Read, second_sample
from bayesmse.data.stock import LengthData, LengthSample, StockData
from bayesmse.data.tables.cells import key
from bayesmse.data.tables.chosen import Choice, Chosen, Unsettled, file_names
from bayesmse.data.tables.headers import DISCARDS, SURVEY, is_fleet, words
from bayesmse.errors import InputError
from bayesmse.findings import Finding, note
from bayesmse.wording.data.questions import role_for
from bayesmse.wording.phrases import quote, quote_all, spans


def _plain(fleet: str) -> str:
    """A fleet's name without the words that make it a catch."""
    return key(re.sub(r"(?i)\b(catch|landings)\b|\(.*\)", " ", fleet.replace("_", " ")))


def with_fleet(read: Read, data: StockData, fleets: list[str], chosen: Chosen) -> Read:
    """Give a table the fleet that the user names, or ask if its file's name casts doubt on whose it is."""
    role, fleet = chosen.file_role(read.table)
    if role == "fleet" and fleet:
        return read._replace(samples=[replace(sample, fleet=fleet) for sample in read.samples])
    if role:
        raise InputError(f"{read.table.where}: a table of lengths takes the role fleet:NAME, or ignore.")
    file = file_names(read.table)[0]
    named = {sample.fleet for sample in read.samples} - {""}
    of_catch = {*map(key, fleets), *map(_plain, fleets), *(str(at + 1) for at in range(len(fleets)))}
    fishing = all(key(name) in of_catch or is_fishery(name) for name in named)
    indexed = {key(index.name) for index in data.indices} & set(map(key, named))
    surveyed = read.surveyed or SURVEY.within(file)
    if named and surveyed and fishing and not indexed:
        cause = f"these seem to be a survey's lengths, but have a fishery's name ({quote_all(sorted(named))})"
        raise Unsettled(f"{read.table.where}: {cause}", [Choice(read.table, file, "fleet:survey")])
    if named:
        return read
    names = [index.name for index in data.indices]
    if len(fleets) > 1:
        names += fleets
    likely = [name for name in names if _plain(name) and set(_plain(name).split()) <= set(words(file))]
    if SURVEY.within(file):
        likely.append("survey")
    elif DISCARDS.within(file):
        raise Unsettled(
            f"{read.table.where}: these seem to be the lengths of discards, which cannot stand for the catch",
            [Choice(read.table, file, "ignore")],
        )
    if likely:
        cause = (
            f"the file's name suggests that these lengths are of {quote(likely[0])}, but no column says so"
        )
        raise Unsettled(f"{read.table.where}: {cause}", [Choice(read.table, file, f"fleet:{likely[0]}")])
    return read


def _check_bins(tables: list[Read]) -> None:
    first = tables[0]
    for read in tables:
        if not (np.diff(read.bins) > 0).all() or len(read.bins) < FEWEST_BINS:
            raise InputError(
                f"{read.table.where}: there must be {FEWEST_BINS} or more bins of length, in rising order."
            )
        if (
            not np.array_equal(read.bins, first.bins)
            or read.meaning != first.meaning
            or read.unit != first.unit
        ):
            both = f"{read.table.where} and {first.table.where}"
            raise InputError(f"{both} have different bins. Put the lengths in one table.")


def _fleet_names(
    tables: list[Read], fleets: list[str], indices: set[str], notes: list[Finding]
) -> dict[str, str]:
    """The name in the catch of each fleet that the lengths name."""
    # SS-DL numbers the fleets in the order of the catch's columns.
    known = {str(number): name for number, name in enumerate(fleets, 1)}
    known |= {_plain(name): name for name in fleets if _plain(name)}
    known |= {key(name): name for name in fleets}
    known[""] = fleets[0]
    named = {sample.fleet for read in tables for sample in read.samples}
    others = sorted(name for name in named if key(name) not in known and key(name) not in indices)
    surveys = {sample.fleet for read in tables if read.surveyed for sample in read.samples}
    fishing = [name for name in others if is_fishery(name) and name not in surveys]
    unsampled = len(fleets) == 1 and not known.keys() & map(key, named)
    if unsampled and len(fishing) == 1 and not is_fleet(fleets[0]):
        notes.append(note("lengths_stand_for_catch", fishing[0]))
        known[key(fishing[0])] = fleets[0]
        others.remove(fishing[0])
    if others:
        notes.append(note("lengths_of_unknown_fleets", names=others))
    return known


def _within(tables: list[Read], years: Array, notes: list[Finding]) -> list[Read]:
    """Keep the samples that have fish, in these years."""
    outside = set()
    kept = []
    for read in tables:
        samples = [sample for sample in read.samples if sample.size > 0]
        outside |= {sample.year for sample in samples if sample.year not in years}
        kept.append(read._replace(samples=[sample for sample in samples if sample.year in years]))
    if outside:
        notes.append(note("lengths_outside_catch", years=sorted(outside)))
    return kept


def _renamed(tables: list[Read], names: dict[str, str]) -> list[LengthSample]:
    """Give every sample its fleet's name in the catch, and refuse two that then are the same."""
    samples = []
    sources: dict[tuple[int, str, str], tuple[Read, str]] = {}
    for read in tables:
        for sample in read.samples:
            renamed = replace(sample, fleet=names.get(key(sample.fleet), sample.fleet))
            samples.append(renamed)
            whose = (sample.year, key(renamed.fleet), sample.sex)
            source, fleet = sources.setdefault(whose, (read, sample.fleet))
            if source is not read or fleet != sample.fleet:
                files = " and ".join(dict.fromkeys([source.table.where, read.table.where]))
                raise InputError(
                    f"{files}: {second_sample(renamed)}. Keep one, or name the fleet of each, as in "
                    f"{role_for(file_names(read.table)[0], 'fleet:NAME')}."
                )
    return sorted(samples, key=lambda sample: (sample.fleet, sample.sex, sample.year))


def with_lengths(
    data: StockData, tables: list[Read], catches: dict[str, Array], notes: list[Finding]
) -> StockData:
    """Join lengths to a stock, whose fleets have these catches in the years of catch."""
    first = tables[0]
    _check_bins(tables)
    years = data.years[: len(next(iter(catches.values())))]
    tables = _within(tables, years, notes)
    named = {sample.fleet for read in tables for sample in read.samples}
    if not named:
        raise InputError(f"{first.table.where}: there are no lengths in the years of catch, {spans(years)}.")
    if "" in named and len(catches) > 1:
        if {key(name) for name in named if name} & {*map(key, catches), *map(_plain, catches)}:
            raise InputError(
                f"{first.table.where}: some lengths name a fleet, and some do not. Name them all."
            )
        notes.append(note("lengths_name_no_fleet"))
        catches = {"all fleets": np.sum(list(catches.values()), axis=0)}
    names = _fleet_names(tables, list(catches), {key(index.name) for index in data.indices}, notes)
    by_year = np.column_stack(list(catches.values())).tolist()
    lengths = LengthData(
        bins=tuple(first.bins.tolist()),
        meaning=first.meaning,
        fleets=tuple(catches),
        catch=tuple(map(tuple, by_year)),
        samples=tuple(_renamed(tables, names)),
        step=float(first.step),
    )
    if first.unit:
        notes.append(note("lengths_converted"))
        lengths = lengths.scaled(0.1)
    return replace(data, lengths=lengths)
