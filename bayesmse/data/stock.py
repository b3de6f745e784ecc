"""What is known about a stock, real or simulated.

The loop builds millions of these, so construction checks nothing; readers and ``assess`` validate.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from bayesmse.arrays import Array
from bayesmse.findings import Finding, at_level
from bayesmse.wording.sentences import sentences

Units = Literal["biomass", "numbers", "ssb"]


@dataclass(frozen=True)
class Selectivity:
    """The form of one selectivity curve.

    Attributes
    ----------
    form : {"logistic", "age"}
        A two-parameter logistic curve, or one value per age.
    fixed : tuple of (float or None), optional
        For the ``"age"`` form, one entry per age: its fixed selectivity, or None to estimate it.

    Examples
    --------
    >>> full_from_third_age = bm.Selectivity(form="age", fixed=(None, None, 1.0, 1.0))
    """

    form: Literal["logistic", "age"] = "logistic"
    fixed: tuple[float | None, ...] = ()


@dataclass(frozen=True, eq=False)
class Index:
    """An abundance index or survey, aligned with the stock's years.

    Attributes
    ----------
    name : str
        Its label in reports and options.
    values : ndarray, shape (year,)
        Positive values in any unit; NaN marks a gap.
    se : ndarray, shape (year,), optional
        Standard errors on the log scale; NaN where none is given.
    timing : float
        Fraction of the year that has passed when the index is taken.
    units : {"biomass", "numbers", "ssb"}
        What ``values`` is proportional to; ``"ssb"`` is spawning biomass, which needs no selectivity.
    composition : ndarray, shape (year, age), optional
        Proportions at age by number. A row sums to one, or is all zero. NaN marks a missing cell:
        the rest of its row covers the other ages only and, for numbers at age, so does that year's total.
    sample_size : ndarray, shape (year,), optional
        Input sample size of each composition; zero means none that year.
    ages : tuple of int, optional
        First and last age that the index covers, inclusive. All ages by default.
    weight : ndarray, shape (year, age), optional
        Weight at age for an index of biomass. The stock's weights by default.
    selectivity : Selectivity
        The form of its curve, in an age-structured model.
    parent : str
        The index that it continues, if a model's ``catchability_breaks`` split it off.
    from_catch : bool
        Whether it is the stock's catch divided by an effort. Its ``se`` are then the catch's own errors, and
        not independent of them.

    Examples
    --------
    >>> import numpy as np
    >>> spring = bm.Index(name="spring", values=np.array([1.5, np.nan, 1.1]), timing=0.3)
    """

    name: str
    values: Array
    se: Array | None = None
    timing: float = 0.0
    units: Units = "biomass"
    composition: Array | None = None
    sample_size: Array | None = None
    ages: tuple[int, int] | None = None
    weight: Array | None = None
    selectivity: Selectivity = Selectivity()
    parent: str = ""
    from_catch: bool = False


@dataclass(frozen=True, eq=False)
class Fleet:
    """One fleet's removals, for an age-structured assessment.

    Attributes
    ----------
    name : str
        Its label in reports.
    catch : ndarray, shape (year,)
        Removals by weight. Zero means that the fleet did not fish, and NaN that its catch is unknown.
    weight : ndarray, shape (year, age)
        Mean weight of a fish in the catch.
    composition : ndarray, shape (year, age)
        Proportions at age by number. A row sums to one, or is all zero. NaN marks a missing cell,
        as for an index.
    sample_size : ndarray, shape (year,)
        Input sample size of each composition; zero means none that year.
    se : ndarray, shape (year,), optional
        Standard errors of the catch on the log scale.
    selectivity : tuple of Selectivity
        One curve per time block.
    blocks : ndarray of int, shape (year,), optional
        Position in ``selectivity`` of each year's curve. The first curve by default.

    Examples
    --------
    >>> fleet = bm.read_data("example:flounder").age.fleets[0]
    >>> fleet.name, fleet.composition.shape
    ('fishery', (30, 8))
    """

    name: str
    catch: Array
    weight: Array
    composition: Array
    sample_size: Array
    se: Array | None = None
    selectivity: tuple[Selectivity, ...] = (Selectivity(),)
    blocks: Array | None = None


@dataclass(frozen=True, eq=False)
class AgeData:
    """Biology and fleets by year and age.

    Attributes
    ----------
    ages : ndarray of int
        Consecutive ages; the first is the age at recruitment.
    weight : ndarray, shape (year, age)
        Weight at spawning. Numbers times weight are in the unit of the catch.
    maturity : ndarray, shape (year, age)
        Proportion mature.
    natural_mortality : ndarray, shape (year, age)
        Per year.
    fleets : tuple of Fleet
        Their catches sum to the stock's.
    spawning_time : float
        Fraction of the year's natural mortality that comes before spawning.
    plus_group : bool
        Whether the last age accumulates older fish.
    mean_f_ages : tuple of int, optional
        First and last age of the reported mean F. By default F is that of the most selected age.
    f_before_spawning : float, optional
        Fraction of the year's fishing mortality that comes before spawning; ``spawning_time`` by default.
    numbers_at_age : bool
        Whether catches and surveys came as numbers at age, so that their sample sizes are assumed.

    Examples
    --------
    >>> age = bm.read_data("example:flounder").age
    >>> age.ages.tolist(), age.weight.shape
    ([1, 2, 3, 4, 5, 6, 7, 8], (30, 8))
    """

    ages: Array
    weight: Array
    maturity: Array
    natural_mortality: Array
    fleets: tuple[Fleet, ...]
    spawning_time: float = 0.0
    plus_group: bool = True
    mean_f_ages: tuple[int, int] | None = None
    f_before_spawning: float | None = None
    numbers_at_age: bool = False


@dataclass(frozen=True)
class LengthSample:
    """One year's lengths from a fleet or survey. ``size`` is the most independent fish that it is worth."""

    year: int
    fleet: str
    size: float
    shares: tuple[float, ...]
    sex: str = "both"
    timing: float | None = None  # of a survey, as a fraction of the year


@dataclass(frozen=True, eq=False)
class LengthData:
    """Samples of lengths, in cm, with the catch of each fleet by year from the stock's first.

    ``meaning`` says whether ``bins`` are ``"lower"`` edges or the ``"middle"``, and is empty until that is
    known. If fish were binned here, ``bins`` are the first length recorded in each, to the nearest ``step``.
    The first bin takes every smaller fish, and the last every larger one.
    """

    bins: tuple[float, ...]
    meaning: str
    fleets: tuple[str, ...]
    catch: tuple[tuple[float, ...], ...]
    samples: tuple[LengthSample, ...]
    step: float = 0.0
    blocks: tuple[int, ...] = ()  # the years in which the fleets' selectivity changes
    priors: Mapping[str, str] = field(default_factory=dict)  # on the biology, if the file has it

    @property
    def edges(self) -> Array:
        """The bins' lower edges."""
        bins = np.array(self.bins, dtype=float)
        if self.meaning != "middle":
            return bins
        width = self.step or self.bins[1] - self.bins[0]
        return bins - width / 2

    @property
    def middles(self) -> Array:
        widths = np.diff(self.edges)
        return self.edges + np.append(widths, widths[-1]) / 2

    def scaled(self, factor: float) -> "LengthData":
        """Return the same in another unit of length."""
        return replace(self, bins=tuple(round(factor * one, 9) for one in self.bins), step=factor * self.step)


@dataclass(frozen=True, eq=False)
class StockData:
    """Everything that a procedure may see of a stock.

    Attributes
    ----------
    years : ndarray of int
        Consecutive years of the catch series.
    catch : ndarray, shape (year,)
        Total removals by weight. Advice comes out in the same unit. With age data, NaN marks a year whose
        catch is unknown.
    indices : tuple of Index
        The abundance indices and surveys.
    age : AgeData, optional
        Needed by the age-structured models only.
    name, units : str
        Labels for reports; ``units`` is that of the catch.
    priors : mapping of str to str
        Priors that came with the data, written as for `parse_prior`. Explicit priors override them.
    status : mapping of str to float
        Outside knowledge of the stock now, such as ``depletion`` (B/B0) and ``b_bmsy``.
    limits : mapping of int to float
        Catch limits that have already been set, by year.
    findings : tuple of Finding
        What the reader assumed, changed or could not use. Reports show them. An ``aside`` has no bearing on
        what is fitted. A ``doubt`` makes an assessment doubtful: the file asks of another program something
        that the fit does not do, and that can move the ABC.
    mean_length : ndarray, shape (year,), optional
        Mean length of the fish in the catch, in any unit; NaN marks a gap.
    newest : StockData, optional
        The years after the last catch, up to the last survey: the same indices and fleets, with NaN for the
        catch. ``assess`` joins them on, with the catch that it assumes.
    catch_names : tuple of str
        The series of the files that were added up to give the catch.
    earliest : StockData, optional
        The years before the first catch, with NaN for it: the indices that have values then, and any mean
        length. The index rules and `SurveyBiomass` use them, and other models do not.
    covariates : mapping of str to ndarray, shape (year,)
        Series such as temperature, which are kept for a model to use and are not fitted; NaN marks a gap.
    lengths : LengthData, optional
        Needed by the catch-at-length model only.
    catch_se : ndarray, shape (year,), optional
        Standard errors of the catch on the log scale, with no gaps; zero marks a catch that is exact. A catch
        that is assumed for a year of ``newest`` takes the last of them.
    discards : ndarray, shape (year,), optional
        The part of the catch that was discarded; NaN where it is not known. Models take it as dead.

    Examples
    --------
    >>> import numpy as np
    >>> data = bm.StockData(years=np.arange(2020, 2025), catch=np.array([90.0, 120.0, 100.0, 80.0, 110.0]))
    >>> bm.advice_table(bm.assess(data, rule=bm.CatchStatistic(), years=1))[["year", "abc"]]
       year    abc
    0  2025  100.0
    """

    years: Array
    catch: Array
    indices: tuple[Index, ...] = ()
    age: AgeData | None = None
    name: str = "stock"
    units: str = ""
    priors: Mapping[str, str] = field(default_factory=dict)
    status: Mapping[str, float] = field(default_factory=dict)
    limits: Mapping[int, float] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    mean_length: Array | None = None
    newest: "StockData | None" = None
    catch_names: tuple[str, ...] = ()
    earliest: "StockData | None" = None
    covariates: Mapping[str, Array] = field(default_factory=dict)
    lengths: LengthData | None = None
    catch_se: Array | None = None
    discards: Array | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        """All the findings, as sentences."""
        return tuple(sentences(self.findings))

    @property
    def asides(self) -> tuple[str, ...]:
        """Those of the ``notes`` that have no bearing on what is fitted."""
        return tuple(sentences(at_level(self.findings, "aside")))

    def with_findings(self, *findings: Finding) -> "StockData":
        """Return the data with some more findings, each once."""
        if not findings:
            return self
        return replace(self, findings=tuple(dict.fromkeys((*self.findings, *findings))))
