"""Choices about ages, lengths and errors that a file's format may have no place for."""

from dataclasses import replace
from typing import Annotated, Literal, TypeVar

import numpy as np
from pydantic import Field

from bayesmse.arrays import Array
from bayesmse.data.catch_errors import with_catch_errors
from bayesmse.data.stock import Fleet, Index, Selectivity, StockData
from bayesmse.data.subset import split_at_last_catch, to_last_survey
from bayesmse.data.validate import LARGEST_ERROR
from bayesmse.errors import InputError
from bayesmse.findings import note
from bayesmse.settings import Positive, settings
from bayesmse.wording.phrases import spans

_CENTIMETRES = {"cm": 1, "mm": 0.1, "in": 2.54}
_Sampled = TypeVar("_Sampled", Fleet, Index)


@settings
class AgeSettings:
    """Selectivity, sample sizes and errors, in place of those that a file gives or its reader assumes.

    Parameters
    ----------
    blocks : int or tuple of int, optional
        The years in which every fleet's selectivity changes. The first year alone gives one block.
    catch_selectivity, survey_selectivity : {"logistic", "age"}, optional
        The form of every fleet's, or every survey's, selectivity: a curve, or a free value at each age.
    catch_sample_size, survey_sample_size : float, optional
        The sample size of each year that has a composition.
    bins : {"lower", "middle"}, optional
        Whether the lengths that name the bins are their lower edges or their midpoints.
    length_unit : {"cm", "mm", "in"}, optional
        The unit of the table of lengths; cm by default, unless a header says mm.
    catch_cv : float, optional
        The CV of every year's catch. Zero makes the catch exact.
    """

    blocks: int | tuple[int, ...] | None = None
    catch_selectivity: Literal["logistic", "age"] | None = None
    survey_selectivity: Literal["logistic", "age"] | None = None
    catch_sample_size: Positive | None = None
    survey_sample_size: Positive | None = None
    bins: Literal["lower", "middle"] | None = None
    length_unit: Literal["cm", "mm", "in"] | None = None
    catch_cv: Annotated[float, Field(ge=0, le=LARGEST_ERROR)] | None = None

    def apply(self, data: StockData) -> StockData:
        """Return the data with these settings, and a note of them."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        if self.catch_cv is not None:
            data = _with_catch_cv(data, given.pop("catch_cv"))
        if self.bins or self.length_unit or (data.lengths and given):
            data = self._of_lengths(data)
            given.pop("bins", None)
            given.pop("length_unit", None)
            if data.age is None:
                given.pop("blocks", None)
        if not given:
            return data
        whole = to_last_survey(data)
        if whole.age is None:
            raise InputError(f"{data.name}: the setting '{next(iter(given))}' needs data by age.")
        starts = self._block_starts(data)
        age_count = len(whole.age.ages)
        fleets = []
        for fleet in whole.age.fleets:
            if starts is not None:
                fleet = _in_blocks(fleet, starts, whole.years)
            curves = tuple(_in_form(curve, self.catch_selectivity, age_count) for curve in fleet.selectivity)
            fleets.append(replace(_sized(fleet, self.catch_sample_size), selectivity=curves))
        indices = []
        for index in whole.indices:
            curve = _in_form(index.selectivity, self.survey_selectivity, age_count)
            indices.append(replace(_sized(index, self.survey_sample_size), selectivity=curve))
        whole = replace(whole, indices=tuple(indices), age=replace(whole.age, fleets=tuple(fleets)))
        listed = {name: np.atleast_1d(value) for name, value in given.items()}
        whole = whole.with_findings(note("age_settings_given", settings=listed))
        if data.newest:
            return split_at_last_catch(whole)
        return whole

    def _block_starts(self, data: StockData) -> Array | None:
        if self.blocks is None:
            return None
        starts = np.union1d(self.blocks, data.years[:1]).astype(int)
        outside = set(starts) - set(data.years)
        if outside:
            raise InputError(
                f"{data.name}: 'blocks' takes the years in which selectivity changes, within "
                f"{spans(data.years)}, not {spans(outside)}."
            )
        return starts

    def _of_lengths(self, data: StockData) -> StockData:
        lengths = data.lengths
        if lengths is None:
            raise InputError(f"{data.name}: the settings 'bins' and 'length_unit' need a table of lengths.")
        blocks = [] if self.blocks is None else np.atleast_1d(self.blocks).tolist()
        outside = set(blocks) - set(data.years)
        if outside:
            raise InputError(
                f"{data.name}: 'blocks' takes years within {spans(data.years)}, not {spans(outside)}."
            )
        if self.bins == "middle" and not lengths.step and np.ptp(np.diff(lengths.bins)) > 1e-6:
            raise InputError(
                f"{data.name}: uneven midpoints do not tell where the bins end. Give lower edges."
            )
        converted = any(finding.code == "lengths_converted" for finding in data.findings)
        if self.length_unit and not converted:
            if lengths.priors:
                raise InputError(
                    f"{data.name}: this file's biology is in its own unit of length; keep that unit."
                )
            lengths = lengths.scaled(_CENTIMETRES[self.length_unit])
        lengths = replace(lengths, meaning=self.bins or lengths.meaning, blocks=tuple(blocks))
        return replace(data, lengths=lengths)


def _with_catch_cv(data: StockData, cv: float) -> StockData:
    whole = to_last_survey(data)
    whole = with_catch_errors(whole, np.full(len(whole.years), np.sqrt(np.log1p(cv**2))))
    whole = whole.with_findings(note("catch_cv_given", cv=cv))
    if data.newest:
        return split_at_last_catch(whole)
    return whole


def _in_blocks(fleet: Fleet, starts: Array, years: Array) -> Fleet:
    """Give a fleet new blocks. Each takes the form of the curve that held in its first year."""
    old_blocks = np.zeros(len(years), int) if fleet.blocks is None else fleet.blocks
    curves = tuple(fleet.selectivity[block] for block in old_blocks[starts - years[0]])
    if len(starts) == 1:
        return replace(fleet, selectivity=curves, blocks=None)
    return replace(fleet, selectivity=curves, blocks=np.searchsorted(starts, years, side="right") - 1)


def _in_form(curve: Selectivity, form: str | None, ages: int) -> Selectivity:
    if form in (None, curve.form):
        return curve
    if form == "age":
        return Selectivity("age", (None,) * ages)
    return Selectivity()


def _sized(part: _Sampled, size: float | None) -> _Sampled:
    if size is None or part.sample_size is None:
        return part
    return replace(part, sample_size=np.where(part.sample_size > 0, size, 0.0))
