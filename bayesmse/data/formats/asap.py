"""An ASAP3 input file as a stock's data, with what it asks of ASAP that our model does not do."""

from dataclasses import dataclass, replace

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.formats.asap_file import AsapFile
from bayesmse.data.formats.at_age import fill_weights, proportions, unknown_catch
from bayesmse.data.stock import AgeData, Fleet, Index, Selectivity, StockData
from bayesmse.data.tables.join import index_values, log_se
from bayesmse.errors import InputError
from bayesmse.findings import Finding, aside, doubt, note
from bayesmse.wording.phrases import quote, spans

_UNSET_CV = 100
# ASAP's codes for the form of a curve, for a unit of weight, and for an index that is the year's mean.
_BY_AGE = 1
_LOGISTIC = 2
_DOUBLE_LOGISTIC = 3
_WEIGHT = 1
_ALL_YEAR = -1
# The places of a fleet's two kinds of removal.
_CATCH = 0
_DISCARDS = 1


def read_asap(text: str, where: str, fill: str | None, notes: list[Finding]) -> StockData:
    file = AsapFile(text, where)
    if file.counts_eggs:
        raise InputError(
            f"{where}: fecundity option 1 (eggs in place of spawning biomass) is not supported. "
            "Use option 0, with the proportion mature."
        )
    notes.append(aside("asap_ages_from_one"))
    weight = fill_weights(file.weights[file.spawning_weights], file.ages, "spawning", where, notes)
    reader = _Reader(file, where, fill, notes, weight)
    fleets = []
    for number, name in enumerate(file.fleet_names):
        fleets += reader.fleets(number, name)
    indices = []
    for number, name in enumerate(file.index_names):
        if file.index_options[number].used == 1:
            indices.append(reader.index(number, name))
        else:
            notes.append(note("asap_index_off", name))
    _note_unused(file, notes)
    first_age, last_age = file.mean_f_ages.tolist()
    age = AgeData(
        ages=file.ages,
        weight=weight,
        maturity=file.maturity,
        natural_mortality=file.natural_mortality,
        fleets=tuple(fleets),
        spawning_time=file.spawning_time,
        mean_f_ages=(first_age, last_age),
    )
    catch = np.sum([fleet.catch for fleet in fleets], axis=0)
    return StockData(file.years, catch, tuple(indices), age)


@dataclass
class _Reader:
    file: AsapFile
    where: str
    fill: str | None
    notes: list[Finding]
    stock_weight: Array

    def weight(self, matrix: int, name: str) -> Array:
        values = self.file.weights[matrix]
        return fill_weights(values, self.file.ages, name, self.where, self.notes, self.stock_weight)

    def se(self, name: str, cv: Array, values: Array, emphasis: float) -> Array:
        unset = (cv <= 0) & (values > 0)
        if unset.any():
            self.notes.append(note("asap_cv_unset", name, years=self.file.years[unset], cv=_UNSET_CV))
        if emphasis <= 0:
            self.notes.append(note("asap_lambda_zero", name, emphasis=emphasis))
            return log_se(np.full(len(cv), _UNSET_CV))
        if emphasis != 1:
            self.notes.append(note("asap_lambda_applied", name, emphasis=emphasis))
        return log_se(np.where(unset, _UNSET_CV, cv)) / float(np.sqrt(emphasis))

    def covered(self, name: str, first: int, last: int) -> Array:
        if first > last:
            raise InputError(f"{self.where}: the first age of {quote(name)} is after its last age.")
        return (self.file.ages >= first) & (self.file.ages <= last)

    def selectivity(
        self, name: str, form: int, curve: Array, covered: Array, cut: bool = False
    ) -> Selectivity:
        """Convert one curve. One that is ``cut`` is zero outside its ages, even if it is logistic."""
        count = len(covered)
        rows = {
            _BY_AGE: curve[:count],
            _LOGISTIC: curve[count : count + 2],
            _DOUBLE_LOGISTIC: curve[count + 2 :],
        }
        values, phases, lambdas, _ = rows[form].T
        estimated = phases > 0
        penalised = estimated & (lambdas > 0)
        if penalised.any():
            self.notes.append(doubt("asap_selectivity_penalties"))
        if form == _LOGISTIC and not cut:
            if not estimated.all():
                self.notes.append(doubt("asap_logistic_freed", name))
            return Selectivity()
        if form != _BY_AGE:
            self.notes.append(doubt("asap_curve_replaced", name, double_logistic=form == _DOUBLE_LOGISTIC))
            return _by_age(np.full(count, np.nan), covered)
        fixed = np.where(estimated, np.nan, values)
        # Left free, older ages that the file holds near full selection would fall away and hide old fish.
        older = np.cumsum(fixed >= 1) > 0
        fixed[older & penalised & (values >= 1)] = 1.0
        return _by_age(fixed, covered)

    def fleets(self, number: int, name: str) -> list[Fleet]:
        """A fleet's catch and, as a second fleet, any dead discards."""
        file = self.file
        covered = self.covered(name, file.first_ages[number], file.last_ages[number])
        used, by_year = np.unique(file.blocks[number], return_inverse=True)
        blocks = by_year if len(used) > 1 else None
        curves = tuple(
            self.selectivity(name, int(file.forms[block]), file.curves[block], covered, cut=not covered.all())
            for block in used
        )
        fleets = [replace(self.removals(number, _CATCH, name, covered), selectivity=curves, blocks=blocks)]
        if (file.discards[number, :, -1] > 0).any():
            self.notes.append(note("asap_discards_as_fleet", name))
            discards = self.removals(number, _DISCARDS, f"{name} discards", covered)
            free = _by_age(np.full(len(covered), np.nan), covered)
            fleets.append(replace(discards, selectivity=(free,) * len(used), blocks=blocks))
        return fleets

    def removals(self, number: int, kind: int, name: str, covered: Array) -> Fleet:
        file = self.file
        table = file.catch[number] if kind == _CATCH else file.discards[number]
        numbers = table[:, :-1]
        total = np.where(table[:, -1] < 0, np.nan, table[:, -1])
        catch = unknown_catch(file.years, total, self.fill, name, self.where, self.notes)
        if (numbers[:, ~covered] > 0).any():
            self.notes.append(note("asap_catch_outside_ages", name))
        emphasis = file.catch_lambda[kind, number]
        if emphasis <= 0:
            # A catch with no weight would leave the stock with no scale.
            self.notes.append(doubt("asap_catch_lambda_unused", name, emphasis=emphasis))
            emphasis = 1
        stated_size = np.where(catch > 0, file.catch_sample_size[kind, :, number], 0.0)
        composition, size = proportions(numbers * covered, stated_size)
        weight = self.weight(file.fleet_weights[number, kind], name)
        se = self.se(name, file.catch_cv[kind, :, number], catch, emphasis)
        return Fleet(name, catch, weight, composition, size, se)

    def code(self, value: float, what: str, name: str, high: int) -> int:
        if value not in range(1, high + 1):
            raise InputError(f"{self.where}: the {what} of {quote(name)} must be 1 to {high}, not {value:g}.")
        return int(value)

    def timing(self, name: str, month: float) -> float:
        if month == _ALL_YEAR:
            self.notes.append(note("asap_index_mid_year", name))
            return 0.5
        if 0 <= month < 1:
            self.notes.append(note("asap_index_start_of_year", name, month=month))
            return 0.0
        return float(month - 1) / 12

    def index_curve(self, number: int, name: str) -> tuple[int, Array]:
        """The form and the rows of an index's own curve, or of its linked fleet's last."""
        file = self.file
        options = file.index_options[number]
        if options.linked_fleet <= 0:
            return self.code(options.form, "selectivity option", name, 3), file.index_curves[number]
        fleet = self.code(options.linked_fleet, "linked fleet", name, len(file.fleet_names))
        self.notes.append(doubt("asap_index_unlinked", name, fleet=fleet))
        block = file.blocks[fleet - 1, -1]
        return int(file.forms[block]), file.curves[block]

    def index(self, number: int, name: str) -> Index:
        file = self.file
        options = file.index_options[number]
        table = file.index_data[number]
        years, stated, cv = table[:, :3].T
        if (years != file.years).any():
            wrong = spans(file.years[years != file.years])
            raise InputError(f"{self.where}: the rows of {quote(name)} for {wrong} have other years.")
        given = dict(zip(file.years.tolist(), np.where(stated < 0, np.nan, stated), strict=True))
        values = index_values(name, given, file.years, self.notes)
        missing = np.isnan(values)
        if missing.all():
            return Index(name, values)

        first = self.code(options.first_age, "first age", name, len(file.ages))
        last = self.code(options.last_age, "last age", name, len(file.ages))
        covered = self.covered(name, first, last)
        timing = self.timing(name, options.month)
        form, curve = self.index_curve(number, name)
        in_weight = self.code(options.units, "unit", name, 2) == _WEIGHT
        has_ages = options.has_ages == 1
        ages_in_weight = has_ages and self.code(options.age_units, "unit at age", name, 2) == _WEIGHT
        index = Index(
            name,
            values,
            se=np.where(missing, np.nan, self.se(name, cv, values, file.index_lambda[number])),
            timing=timing,
            units="biomass" if in_weight else "numbers",
            ages=(first, last),
            selectivity=self.selectivity(name, form, curve, covered),
        )

        numbers = table[:, 3:-1] * covered
        if in_weight or ages_in_weight:
            weight = self.weight(
                self.code(options.weights, "weight matrix", name, len(file.weights)) - 1, name
            )
            if in_weight:
                index = replace(index, weight=weight)
            if ages_in_weight:
                numbers = numbers / weight
                self.notes.append(note("asap_composition_converted", name))
        if not has_ages:
            return index
        stated_size = table[:, -1]
        skipped = missing & (stated_size > 0) & (numbers > 0).any(axis=1)
        if skipped.any():
            self.notes.append(note("asap_ages_without_total", name, years=file.years[skipped]))
        composition, size = proportions(numbers, np.where(skipped, 0.0, stated_size))
        return replace(index, composition=composition, sample_size=size)


def _by_age(fixed: Array, covered: Array) -> Selectivity:
    """A curve that is estimated where ``fixed`` is NaN, and is zero outside the ages that it covers."""
    values = np.where(covered, fixed, 0.0).tolist()
    return Selectivity("age", tuple(None if np.isnan(value) else value for value in values))


def _departures(file: AsapFile) -> list[str]:
    """What the file asks of ASAP that the model does not do, and that can move the ABC."""
    phases = file.phases
    always_estimated = (
        phases.first_f,
        phases.f_deviations,
        phases.recruitment_deviations,
        phases.first_numbers,
        phases.first_catchability,
    )
    curves_used = [block for blocks in file.blocks for block in set(blocks)]
    used_indices = np.array([options.used == 1 for options in file.index_options], dtype=bool)
    asked = {
        # At a fixed steepness of one, ASAP's recruitment varies about a mean, as ours does.
        "stock_recruit": phases.steepness > 0 or file.steepness < 0.99,
        "release": (file.released > 0).any(),
        "catchability_deviations": phases.catchability_deviations > 0,
        "f_penalty": (file.f_lambdas > 0).any(),
        "numbers_penalty": file.numbers_lambda > 0,
        "catchability_penalty": (file.catchability_lambda[used_indices] > 0).any(),
        "fixed_parameters": min(always_estimated) <= 0,
        "shared_selectivity": len(curves_used) > len(set(curves_used)),
    }
    return [name for name, present in asked.items() if present]


def _note_unused(file: AsapFile, notes: list[Finding]) -> None:
    departures = _departures(file)
    if departures:
        notes.append(doubt("asap_settings_departed", settings=departures))
    unused = ["recruitment_cvs"]
    if file.mean_f_is_weighted:
        unused.append("mean_f_weighting")
    if file.projects:
        unused.append("projections")
    notes.append(note("asap_settings_unused", settings=unused))
