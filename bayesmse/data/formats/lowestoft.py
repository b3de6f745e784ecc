"""ICES Lowestoft (VPA) files, one quantity a file, as a stock's data."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.formats.at_age import (
    carried_forward,
    fill_weights,
    free_at_age,
    missing_cells,
    proportions,
    unknown_catch,
)
from bayesmse.data.formats.lowestoft_files import KINDS, Files, fleet_files, stock_files
from bayesmse.data.formats.lowestoft_text import Matrix, Survey, read_matrix, read_surveys
from bayesmse.data.stock import AgeData, Fleet, Index, StockData
from bayesmse.data.tables.join import before_the_catch, index_values, refuse_gaps, survey_years
from bayesmse.errors import InputError
from bayesmse.findings import Finding, aside, doubt, note
from bayesmse.limits import check_limit
from bayesmse.wording.phrases import spans

CATCH_SAMPLE_SIZE = 200.0
SURVEY_SAMPLE_SIZE = 100.0
# The name of the only fleet, if the catch is not split.
_WHOLE_CATCH = "catch"
_YEARS_IN_A_BLOCK = 10


def read_lowestoft(texts: dict[Path, str], where: str, fill: str | None, notes: list[Finding]) -> StockData:
    split = fleet_files(texts, where)
    paths = stock_files(texts, where, list(split.values()))
    fleet_paths = {f"fleet {name.lstrip('0') or 0}": paths | own for name, own in split.items()}
    if not split:
        fleet_paths = {_WHOLE_CATCH: paths}
    read = _read_matrices(texts, list(fleet_paths.values()), notes)
    catches = {name: read[files["cn"]] for name, files in fleet_paths.items()}
    catch_weights = {name: read[files["cw"]] for name, files in fleet_paths.items()}
    biology = {kind: read[path] for kind, path in paths.items() if kind not in ("cn", "cw", "survey")}

    # First over the years of catch.
    fished = _span(list(catches.values()))
    ages = fished.ages
    if fill is None:
        _check_years_listed(fished.years, list(catches.values()), where)
    tables = {kind: matrix.over(fished, notes) for kind, matrix in biology.items()}
    own_f_before = [read[files["pf"]] for files in split.values() if "pf" in files]
    if own_f_before:
        tables["pf"] = np.concatenate([matrix.values.ravel() for matrix in own_f_before])
        for matrix in own_f_before:
            _check_complete(matrix.values, matrix.years, matrix.path)
    for kind in ("nm", "mo", "pm", "pf"):
        if kind in biology and not (kind == "pf" and own_f_before):
            _check_complete(tables[kind], fished.years, paths[kind])
    stock_weight = fill_weights(tables["sw"], ages, "", str(paths["sw"]), notes)
    weights = {}
    for name, matrix in catch_weights.items():
        given = replace(catches[name], values=matrix.over(catches[name], notes)).at(fished.years, ages)
        weights[name] = fill_weights(given, ages, name, str(matrix.path), notes, stock_weight)
    m_before, f_before = _before_spawning(tables.get("pm"), tables.get("pf"), notes)

    # Then on to the last survey.
    surveys = []
    if "survey" in paths:
        surveys = read_surveys(paths["survey"], texts[paths["survey"]], ages, notes)
    years = survey_years(fished.years, (survey.totals() for survey in surveys), where)
    later_years = years[len(fished.years) :]

    def extended(values: Array, matrix: Matrix) -> Array:
        later = matrix.at(later_years, ages)
        return carried_forward(values, np.where(later > 0, later, np.nan))

    given_years = np.concatenate([matrix.years for matrix in (*biology.values(), *catch_weights.values())])
    extra = np.setdiff1d(given_years, years)
    if len(extra):
        notes.append(aside("lowestoft_years_unused", years=extra))
    fleets = tuple(
        _fleet(name, numbers, extended(weights[name], catch_weights[name]), fished, years, fill, notes)
        for name, numbers in catches.items()
    )
    indices = tuple(_index(survey, years, ages, notes) for survey in surveys)
    notes.append(aside("lowestoft_catch_made", plus_group=ages[-1]))
    _note_unused([path for path in texts if path not in read and path != paths.get("survey")], notes)
    age = AgeData(
        ages=ages,
        weight=extended(stock_weight, biology["sw"]),
        maturity=carried_forward(tables["mo"], biology["mo"].at(later_years, ages)),
        natural_mortality=extended(tables["nm"], biology["nm"]),
        fleets=fleets,
        spawning_time=m_before,
        f_before_spawning=f_before,
        numbers_at_age=True,
    )
    return StockData(
        years=years,
        catch=np.sum([fleet.catch for fleet in fleets], axis=0),
        indices=indices,
        age=age,
        catch_names=tuple(numbers.path.name for numbers in catches.values()),
        earliest=before_the_catch(years[0], {survey.name: survey.totals() for survey in surveys}, where),
    )


def _read_matrices(texts: dict[Path, str], fleets: list[Files], notes: list[Finding]) -> dict[Path, Matrix]:
    read = {}
    for files in fleets:
        for kind, path in files.items():
            if kind in KINDS and kind != "survey" and path not in read:
                read[path] = read_matrix(path, texts[path], notes)
    return read


def _span(catches: list[Matrix]) -> Matrix:
    """The years and ages of all the fleets. One that starts at an older age catches none of the younger."""
    first = min(catch.years[0] for catch in catches)
    last = max(catch.years[-1] for catch in catches)
    years = np.arange(first, last + 1)
    check_limit("years", len(years), str(catches[0].path))
    widest = min(catches, key=lambda catch: catch.ages[0])
    for catch in catches:
        if catch.ages[-1] != widest.ages[-1]:
            raise InputError(
                f"{catch.path} ends at age {catch.ages[-1]}, but {widest.path.name} at {widest.ages[-1]}. "
                "Give every fleet the same plus group."
            )
    return Matrix(widest.path, years, widest.ages, widest.at(years, widest.ages))


def _check_years_listed(years: Array, catches: list[Matrix], where: str) -> None:
    """A fleet whose file starts late or ends early more likely did not fish than went unrecorded."""
    listed = {catch.path.name: np.where(np.isin(years, catch.years), 0, np.nan) for catch in catches}
    refuse_gaps(years, listed, where)


def _check_complete(values: Array, years: Array, path: Path) -> None:
    gaps = np.isnan(values).any(axis=1)
    if gaps.any():
        raise InputError(f"{path}: values for {spans(years[gaps])} are negative or missing.")


def _before_spawning(m: Array | None, f: Array | None, notes: list[Finding]) -> tuple[float, float | None]:
    """The fractions of M and of F before spawning; None where F's is the same."""
    fractions = []
    for name, values in (("M", m), ("F", f)):
        if values is None:
            continue
        if np.ptp(values) > 0:
            fractions.append(float(values.mean()))
            notes.append(note("lowestoft_spawning_varies", name, mean=values.mean()))
        else:
            fractions.append(float(values.flat[0]))
    if not fractions:
        notes.append(note("lowestoft_spawning_at_start"))
        return 0.0, None
    if len(fractions) == 1:
        notes.append(note("lowestoft_spawning_shared"))
        return fractions[0], None
    m_before, f_before = fractions
    if f_before == m_before:
        return m_before, None
    return m_before, f_before


def _fleet(
    name: str,
    numbers: Matrix,
    weight: Array,
    fished: Matrix,
    years: Array,
    fill: str | None,
    notes: list[Finding],
) -> Fleet:
    ages = fished.ages
    count = len(fished.years)
    values = numbers.at(years, ages)
    values[np.ix_(np.isin(years, numbers.years), ages < numbers.ages[0])] = 0
    composition, size = proportions(values, CATCH_SAMPLE_SIZE)
    catch = np.nansum(values * weight, axis=1)
    catch[np.isnan(values).any(axis=1) & (catch == 0)] = np.nan
    fleet = "" if name == _WHOLE_CATCH else name
    catch[:count] = unknown_catch(fished.years, catch[:count], fill, fleet, str(numbers.path), notes)
    cells = missing_cells(composition, years, ages)
    if cells:
        notes.append(note("lowestoft_catch_cells_missing", file=numbers.path.name, cells=cells))
    # The methods that these files were made for let selectivity change every year.
    periods = max(count // _YEARS_IN_A_BLOCK, 1)
    blocks = np.minimum(np.arange(len(years)), count - 1) * periods // count
    notes.append(
        note(
            "lowestoft_sizes_assumed",
            catch_size=CATCH_SAMPLE_SIZE,
            survey_size=SURVEY_SAMPLE_SIZE,
            block_starts=years[np.flatnonzero(np.diff(blocks)) + 1],
        )
    )
    curves = (free_at_age(ages),) * periods
    return Fleet(
        name, catch, weight, composition, size, selectivity=curves, blocks=blocks if periods > 1 else None
    )


def _index(survey: Survey, years: Array, ages: Array, notes: list[Finding]) -> Index:
    name = survey.name
    index = Index(name, index_values(name, survey.totals(), years, notes), timing=survey.timing)
    if np.isnan(index.values).all():
        return index
    first = int(survey.ages[0])
    last = int(survey.ages[-1])
    if first < 0:
        notes.append(note("lowestoft_survey_of_spawners", name))
        return replace(index, units="ssb")
    index = replace(index, units="numbers", ages=(first, last), selectivity=free_at_age(ages))
    if first == last:
        return index
    numbers = np.where(np.isin(ages, survey.ages), survey.at(years, ages), 0.0)
    composition, size = proportions(numbers, SURVEY_SAMPLE_SIZE)
    cells = missing_cells(composition, years, ages)
    if cells:
        notes.append(note("lowestoft_survey_cells_missing", name, cells=cells))
    return replace(index, composition=composition, sample_size=size)


def _note_unused(paths: list[Path], notes: list[Finding]) -> None:
    files = [path.name for path in paths]
    # More catch, or more surveys, would change the fit.
    if any(re.search(r"cn|canum|survey|tun", path.stem, re.IGNORECASE) for path in paths):
        notes.append(doubt("lowestoft_data_files_unused", files=files))
    elif files:
        notes.append(aside("lowestoft_files_unused", files=files))
