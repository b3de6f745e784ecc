"""Choices about ages and lengths that a file's format may have no place for."""

from dataclasses import replace
from typing import Literal, TypeVar

import numpy as np

from bayesmse.data.stock import Fleet, Index, Selectivity, StockData
from bayesmse.data.subset import split_at_last_catch, to_last_survey
from bayesmse.errors import InputError
from bayesmse.settings import Positive, settings
from bayesmse.wording.phrases import spans

_Sampled = TypeVar("_Sampled", Fleet, Index)


@settings
class AgeSettings:
    """Selectivity and sample sizes, in place of those that a file gives or its reader assumes.

    Parameters
    ----------
    blocks : int or tuple of int, optional
        The years in which every fleet's selectivity changes. The first year alone gives one block.
    catch_selectivity, survey_selectivity : {"logistic", "age"}, optional
        The form of every fleet's, or every survey's, curves.
    catch_sample_size, survey_sample_size : float, optional
        The sample size of each year that has a composition.
    bins : {"lower", "middle"}, optional
        Whether the lengths that name the bins are their lower edges or their midpoints.
    length_unit : {"cm", "mm", "in"}, optional
        That of the table of lengths.
    """

    blocks: int | tuple[int, ...] | None = None
    catch_selectivity: Literal["logistic", "age"] | None = None
    survey_selectivity: Literal["logistic", "age"] | None = None
    catch_sample_size: Positive | None = None
    survey_sample_size: Positive | None = None
    bins: Literal["lower", "middle"] | None = None
    length_unit: Literal["cm", "mm", "in"] | None = None

    def _of_lengths(self, data: StockData) -> StockData:
        if (lengths := data.lengths) is None:
            raise InputError(f"{data.name}: the settings 'bins' and 'length_unit' need a table of lengths.")
        blocks = np.atleast_1d(() if self.blocks is None else self.blocks).tolist()
        if outside := set(blocks) - set(data.years):
            raise InputError(
                f"{data.name}: 'blocks' takes years within {spans(data.years)}, not {spans(outside)}."
            )
        if self.bins == "middle" and not lengths.step and np.ptp(np.diff(lengths.bins)) > 1e-6:
            raise InputError(
                f"{data.name}: uneven midpoints do not tell where the bins end. Give lower edges."
            )
        if self.length_unit and not any("were converted to cm" in note for note in data.notes):
            if lengths.priors:
                raise InputError(
                    f"{data.name}: this file's biology is in its own unit of length; keep that unit."
                )
            lengths = lengths.scaled({"cm": 1, "mm": 0.1, "in": 2.54}[self.length_unit])
        return replace(
            data, lengths=replace(lengths, meaning=self.bins or lengths.meaning, blocks=tuple(blocks))
        )

    def apply(self, data: StockData) -> StockData:
        """Return the data with these settings, and a note of them."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        if self.bins or self.length_unit or (data.lengths and given):
            data = self._of_lengths(data)
            given = {
                name: value
                for name, value in given.items()
                if name not in ("bins", "length_unit") and (data.age or name != "blocks")
            }
        if not given:
            return data
        whole = to_last_survey(data)
        if whole.age is None:
            raise InputError(f"{data.name}: the setting '{next(iter(given))}' needs data by age.")
        starts = None if self.blocks is None else np.union1d(self.blocks, data.years[:1]).astype(int)
        if starts is not None and (outside := set(starts) - set(data.years)):
            raise InputError(
                f"{data.name}: 'blocks' takes the years in which selectivity changes, within "
                f"{spans(data.years)}, not {spans(outside)}."
            )
        ages, fleets = len(whole.age.ages), []
        for fleet in whole.age.fleets:
            curves, blocks = fleet.selectivity, fleet.blocks
            if starts is not None:
                # Each block takes the form of the curve that held in its first year.
                curves = tuple(
                    curves[0 if blocks is None else blocks[year - data.years[0]]] for year in starts
                )
                blocks = np.searchsorted(starts, whole.years, side="right") - 1 if len(starts) > 1 else None
            curves = tuple(_in_form(curve, self.catch_selectivity, ages) for curve in curves)
            fleets.append(replace(_sized(fleet, self.catch_sample_size), selectivity=curves, blocks=blocks))
        indices = tuple(
            replace(
                _sized(index, self.survey_sample_size),
                selectivity=_in_form(index.selectivity, self.survey_selectivity, ages),
            )
            for index in whole.indices
        )
        listed = "; ".join(
            f"{name} = {', '.join(map(str, np.atleast_1d(value)))}" for name, value in given.items()
        )
        whole = replace(
            whole,
            indices=indices,
            age=replace(whole.age, fleets=tuple(fleets)),
            notes=(*data.notes, f"Set in place of what the files give or the reader assumes: {listed}."),
        )
        return split_at_last_catch(whole) if data.newest else whole


def _in_form(curve: Selectivity, form: str | None, ages: int) -> Selectivity:
    if form in (None, curve.form):
        return curve
    return Selectivity("age", (None,) * ages) if form == "age" else Selectivity()


def _sized(part: _Sampled, size: float | None) -> _Sampled:
    if size is None or part.sample_size is None:
        return part
    return replace(part, sample_size=np.where(part.sample_size > 0, size, 0.0))
