"""The state-space model's equations as `Rows`: functions of one vector, each kept with its derivatives.

The vector holds a zero, which stands for whatever is absent; the hyperparameters; and then the states. A name
that ends in ``_at`` holds positions in it. The rows are, in order:

1. Z, by year and age;
2. log expected numbers, by source, year and age;
3. log SSB, by year;
4. the residuals of recruits and survivors, by year and age;
5. those of the catches and indices;
6. those that are linear in the vector, such as the steps of a random walk.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.models.age.kernels import log_recruitment_curve, logistic_selectivity
from bayesmse.models.state_space.fast.information import Rows
from bayesmse.numerics.compile import helper, inlined, kernel


class Fishery(NamedTuple):
    """What sets Z, and the numbers that each source finds."""

    numbers_at: Array  # (year + 1, age)
    f_at: Array  # (fleet, year, age)
    fished: Array  # (fleet, year)
    m_at: int
    m_is_free: bool
    mortality: Array  # (year, age), relative to M
    drift_at: Array  # (year,), of log M
    curve_used: Array  # (source, year)
    curve_scale: Array  # (curve, age)
    curve_at: Array  # (curve, age, 2): the midpoint and log width of a logistic, or a log selectivity and 0
    timing: Array  # (survey,)
    scale_at: Array  # (source, year, 3): what adds up to log catchability, or to log(true/reported catch)
    needed: Array  # (source, year, age): whether any observation depends on it


class Renewal(NamedTuple):
    """What sets the next year's numbers."""

    level_at: int  # of mean log recruitment
    steepness_at: int
    is_random_walk: bool
    has_curve: bool
    is_ricker: bool
    recruitment_lag: int
    unfished_per_recruit: float
    fecundity: Array  # (year, age)
    spawning_time: float
    plus_group: bool


class Totals(NamedTuple):
    """The catches and indices, each a weighted sum of one source's numbers at age in one year."""

    source: Array
    year: Array
    weights: Array
    log_observed: Array


class Linear(NamedTuple):
    """Residuals that are one element of the vector, less two others and less a mean."""

    at: Array
    less_at: Array
    and_less_at: Array
    mean: Array


@inlined
def _put(rows: Rows, end: int, position: int, slope: float) -> int:
    """Give the row in hand a derivative, unless the position is 0. Return the new end of the entries."""
    rows.at[end] = position
    rows.slope[end] = slope
    return end + (position > 0)


@inlined
def _add(rows: Rows, end: int, earlier: int, multiple: float) -> int:
    """Give the row in hand a multiple of an earlier row's derivatives. Return the new end of the entries."""
    for entry in range(rows.start[earlier], rows.start[earlier + 1]):
        rows.at[end] = rows.at[entry]
        rows.slope[end] = multiple * rows.slope[entry]
        end += 1
    return end


@inlined
def expected_row(source: int, year: int, years: int, ages: int) -> int:
    """Return the row of a source's log expected numbers at the first age."""
    return ((1 + source) * years + year) * ages


@kernel
def _log_selectivity(vector: Array, curve_scale: Array, curve_at: Array) -> tuple[Array, Array]:
    """Return log selectivity by curve and age, and its derivatives."""
    table = np.log(curve_scale)
    slopes = np.ones(curve_at.shape)
    for curve, age in np.ndindex(table.shape):
        first, second = curve_at[curve, age]
        if second:
            selected, by_midpoint, by_width = logistic_selectivity(age, vector[first], vector[second])
            table[curve, age] += math.log(selected)
            slopes[curve, age, 0] = by_midpoint
            slopes[curve, age, 1] = by_width
        else:
            table[curve, age] += vector[first]
    return table, slopes


@helper
def _total_mortality(
    rows: Rows, vector: Array, fishery: Fishery, log_selectivity: Array, slopes: Array
) -> int:
    """Write Z = M + ΣF. Like the functions that follow, return the next row."""
    fleets, years, ages = fishery.f_at.shape
    m = vector[fishery.m_at]
    free_m_at = fishery.m_at if fishery.m_is_free else 0
    row = 0
    end = 0
    for year in range(years):
        drift = math.exp(vector[fishery.drift_at[year]])
        for age in range(ages):
            z = m * drift * fishery.mortality[year, age]
            end = _put(rows, end, free_m_at, drift * fishery.mortality[year, age])
            end = _put(rows, end, fishery.drift_at[year], z)
            for fleet in range(fleets):
                curve = fishery.curve_used[fleet, year]
                if fishery.fished[fleet, year] and fishery.curve_scale[curve, age]:
                    f_at = fishery.f_at[fleet, year, age]
                    f = math.exp(vector[f_at] + log_selectivity[curve, age])
                    z += f
                    end = _put(rows, end, f_at, f)
                    for which in range(2):
                        end = _put(
                            rows, end, fishery.curve_at[curve, age, which], f * slopes[curve, age, which]
                        )
            rows.value[row] = z
            row += 1
            rows.start[row] = end
    return row


@helper
def _expected_numbers(
    rows: Rows, row: int, vector: Array, fishery: Fishery, log_selectivity: Array, slopes: Array
) -> int:
    """Write the logs of Baranov's catch, and of the surveys' q N e^(−timing·Z)."""
    sources, years, ages = fishery.needed.shape
    fleets = len(fishery.fished)
    log_mean_alive = np.empty(years * ages)  # log((1 − e^−Z)/Z)
    mean_alive_slope = np.empty(years * ages)
    for z_row in range(years * ages):
        z = rows.value[z_row]
        dying = -math.expm1(-z)
        log_mean_alive[z_row] = math.log(dying / z)
        mean_alive_slope[z_row] = 1 / dying - 1 - 1 / z

    end = rows.start[row]
    for source in range(sources):
        # The catch that is reported is the true one over its scale.
        sign = -1.0 if source < fleets else 1.0
        for year in range(years):
            curve = fishery.curve_used[source, year]
            for age in range(ages):
                if fishery.needed[source, year, age]:
                    z_row = year * ages + age
                    if source < fleets:
                        f_at = fishery.f_at[source, year, age]
                        by_z = mean_alive_slope[z_row]
                        log_found = log_mean_alive[z_row] + vector[f_at]
                        end = _put(rows, end, f_at, 1.0)
                    else:
                        by_z = -fishery.timing[source - fleets]
                        log_found = by_z * rows.value[z_row]
                    for which in range(3):
                        scale_at = fishery.scale_at[source, year, which]
                        log_found += sign * vector[scale_at]
                        end = _put(rows, end, scale_at, sign)
                    for which in range(2):
                        end = _put(rows, end, fishery.curve_at[curve, age, which], slopes[curve, age, which])
                    numbers_at = fishery.numbers_at[year, age]
                    end = _put(rows, end, numbers_at, 1.0)
                    if by_z:
                        end = _add(rows, end, z_row, by_z)
                    rows.value[row] = log_found + vector[numbers_at] + log_selectivity[curve, age]
                row += 1
                rows.start[row] = end
    return row


@helper
def _spawning_biomass(rows: Rows, row: int, vector: Array, numbers_at: Array, renewal: Renewal) -> int:
    """Write log SSB, or leave the rows empty if there is no curve to need them."""
    years, ages = renewal.fecundity.shape
    timing = renewal.spawning_time
    spawners = np.empty(ages)
    end = rows.start[row]
    for year in range(years):
        if renewal.has_curve:
            for age in range(ages):
                log_alive = vector[numbers_at[year, age]] - timing * rows.value[year * ages + age]
                spawners[age] = renewal.fecundity[year, age] * math.exp(log_alive)
            ssb = spawners.sum()
            rows.value[row] = math.log(ssb)
            for age in range(ages):
                end = _put(rows, end, numbers_at[year, age], spawners[age] / ssb)
                end = _add(rows, end, year * ages + age, -timing * spawners[age] / ssb)
        row += 1
        rows.start[row] = end
    return row


@helper
def _process_errors(rows: Rows, row: int, vector: Array, numbers_at: Array, renewal: Renewal) -> int:
    """Write each next year's log numbers, less those expected: of recruits, and then of survivors."""
    years, ages = renewal.fecundity.shape
    first_ssb_row = row - years
    end = rows.start[row]
    for year in range(years):
        centre_at = numbers_at[year, 0] if renewal.is_random_walk else renewal.level_at
        expected = vector[centre_at]
        by_ssb = 0.0
        if renewal.has_curve:
            parents_row = first_ssb_row + max(year + 1 - renewal.recruitment_lag, 0)
            depletion = math.exp(rows.value[parents_row] - expected) / renewal.unfished_per_recruit
            steepness = vector[renewal.steepness_at]
            relative, by_ssb, by_steepness = log_recruitment_curve(renewal.is_ricker, depletion, steepness)
            expected += relative
            end = _put(rows, end, renewal.steepness_at, -by_steepness)
            end = _add(rows, end, parents_row, -by_ssb)
        end = _put(rows, end, centre_at, by_ssb - 1)
        end = _put(rows, end, numbers_at[year + 1, 0], 1.0)
        rows.value[row] = vector[numbers_at[year + 1, 0]] - expected
        row += 1
        rows.start[row] = end

        for age in range(1, ages):
            z_row = year * ages + age
            expected = vector[numbers_at[year, age - 1]] - rows.value[z_row - 1]
            stayed = 0.0  # the share of the plus group that was in it already
            if age == ages - 1 and renewal.plus_group:
                older = math.exp(vector[numbers_at[year, age]] - rows.value[z_row] - expected)
                expected += math.log1p(older)
                stayed = older / (1 + older)
                end = _put(rows, end, numbers_at[year, age], -stayed)
                end = _add(rows, end, z_row, stayed)
            end = _put(rows, end, numbers_at[year, age - 1], stayed - 1)
            end = _add(rows, end, z_row - 1, 1 - stayed)
            end = _put(rows, end, numbers_at[year + 1, age], 1.0)
            rows.value[row] = vector[numbers_at[year + 1, age]] - expected
            row += 1
            rows.start[row] = end
    return row


@helper
def _observation_errors(rows: Rows, row: int, totals: Totals, years: int) -> int:
    """Write each log catch and log index, less that expected."""
    count, ages = totals.weights.shape
    parts = np.empty(ages)
    end = rows.start[row]
    for number in range(count):
        first = expected_row(totals.source[number], totals.year[number], years, ages)
        predicted = 0.0
        for age in range(ages):
            if totals.weights[number, age]:
                parts[age] = totals.weights[number, age] * math.exp(rows.value[first + age])
                predicted += parts[age]
        for age in range(ages):
            if totals.weights[number, age]:
                end = _add(rows, end, first + age, -parts[age] / predicted)
        rows.value[row] = totals.log_observed[number] - math.log(predicted)
        row += 1
        rows.start[row] = end
    return row


@helper
def _linear_errors(rows: Rows, row: int, vector: Array, linear: Linear) -> None:
    at, less_at, and_less_at, mean = linear
    end = rows.start[row]
    for number in range(len(mean)):
        end = _put(rows, end, at[number], 1.0)
        end = _put(rows, end, less_at[number], -1.0)
        end = _put(rows, end, and_less_at[number], -1.0)
        rows.value[row] = (
            vector[at[number]] - vector[less_at[number]] - vector[and_less_at[number]] - mean[number]
        )
        row += 1
        rows.start[row] = end


@kernel
def all_rows(
    vector: Array, fishery: Fishery, renewal: Renewal, totals: Totals, linear: Linear, entries: int
) -> Rows:
    """Return every row. They have at most ``entries`` derivatives in all."""
    sources, years, ages = fishery.needed.shape
    count = (2 + sources) * years * ages + years + len(totals.year) + len(linear.mean)
    rows = Rows(
        np.zeros(count), np.zeros(count + 1, np.int64), np.empty(entries, np.int64), np.empty(entries)
    )
    log_selectivity, slopes = _log_selectivity(vector, fishery.curve_scale, fishery.curve_at)
    row = _total_mortality(rows, vector, fishery, log_selectivity, slopes)
    row = _expected_numbers(rows, row, vector, fishery, log_selectivity, slopes)
    row = _spawning_biomass(rows, row, vector, fishery.numbers_at, renewal)
    row = _process_errors(rows, row, vector, fishery.numbers_at, renewal)
    row = _observation_errors(rows, row, totals, years)
    _linear_errors(rows, row, vector, linear)
    return rows
