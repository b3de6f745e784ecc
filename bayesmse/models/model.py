"""What the inference methods, the loop and the reports need from an assessment model."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, Literal, Self

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator, Tensor
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.findings import Finding
from bayesmse.models.added import observe_series, series_inputs
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.handover import AGES, BIOMASS, age_stock, biomass_stock
from bayesmse.observation.series import Series, checked_series
from bayesmse.population.forecast import Forecast
from bayesmse.priors.prior import Prior, Priors
from bayesmse.wording.options import option

if TYPE_CHECKING:
    import pymc as pm


Record = Literal["revisions", "empirical"]
# By name, a default prior, or None where the user must give one.
DefaultPriors = Mapping[str, str | float | Prior | None]
# A graph's ``pm.Data``, by name.
Containers = dict[str, Tensor]
# What a method of fitting records of itself, such as ``k_hat``.
Diagnostics = Mapping[str, float]
# Where the first catches were over half of the largest, a P* of 0.3 overfished half of the real stocks.
UNFISHED_FIRST_CATCH = 0.5
STATUS = frozenset({"ofl", "biomass", "b_bmsy", "depletion"})


class Model:
    """Base class of assessment models. Subclass it and write `inputs` and `build`.

    The PyMC model needs a deterministic variable named ``ofl``: the overfishing limit of the year after the
    last catch. Rules that depend on status also need ``b_bmsy``, ``depletion`` or ``biomass``: each a scalar,
    or a series by year that ends in that year. Peels and conditioning need ``biomass`` as a series.

    Attributes
    ----------
    name : str
        Its label in reports.
    methods : tuple of str
        The inference methods that suit it, the default first: ``("prior",)`` for a model with no likelihood.
    states : tuple of str
        Variables to integrate out, given the rest. It is quick if each year's depend only on a few years'
        before; the years are the dimension ``year`` or ``catch_year``.
    record : {"revisions", "empirical", None}
        What gives its risk on real stocks. Set ``"revisions"`` to allow for the revision of a full
        assessment. With None, the risk is by the model alone.
    series : tuple of Series
        Other kinds of data to fit as well.

    Examples
    --------
    >>> import pymc as pm
    >>> class ShareOfCatch(bm.Model):
    ...     name, methods = "share-of-catch", ("prior",)
    ...     def default_priors(self, data, given):
    ...         return {"share": "uniform(lower=0.5, upper=1.5)"}
    ...     def inputs(self, data, priors):
    ...         return {"mean_catch": data.catch.mean()}
    ...     def build(self, inputs, priors):
    ...         with pm.Model() as model:
    ...             share = bm.prior_variable("share", priors["share"])
    ...             pm.Deterministic("ofl", share * pm.Data("mean_catch", inputs["mean_catch"]))
    ...         return model
    >>> result = bm.assess("example:snapper", model=ShareOfCatch(), pstar=0.4)
    >>> round(bm.advice_table(result)["buffer"].iloc[0].item(), 1)
    0.9
    """

    name: ClassVar[str] = "custom"
    methods: ClassVar[tuple[str, ...]] = ("mcmc", "laplace", "mode")
    states: ClassVar[tuple[str, ...]] = ()
    record: ClassVar[Record | None] = None
    accelerator: ClassVar[type[Accelerator]] = Accelerator
    # The methods that say what the model is: a subclass that overrides one is fitted as it is written.
    graph_methods: ClassVar[tuple[str, ...]] = ("inputs", "build")
    # What to try when the model fails in hindsight, by the names in `wording.checks`.
    remedies: ClassVar[tuple[str, ...]] = ()

    series: Sequence[Series] = ()

    # What the model is.

    def default_priors(self, data: StockData, given: Priors) -> DefaultPriors:
        """Name every prior that the model takes, with its default, or None where the user must give one."""
        return {}

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        """Turn a stock's data into the model's ``pm.Data`` containers and coordinates, by name."""
        raise NotImplementedError

    def build(self, inputs: Arrays, priors: Priors) -> "pm.Model":
        """Return the ``pymc.Model``. Add each prior to it with `prior_variable`."""
        raise NotImplementedError

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator) -> Forecast:
        """Return the stock at the start of the year after the last catch; ``draws`` has a row per draw."""
        if "ofl" not in draws:
            raise InputError(f"the model {self.name} has no deterministic variable named 'ofl'.")
        if draws.keys() >= AGES:
            return age_stock(draws, data)
        if draws.keys() >= BIOMASS:
            return biomass_stock(draws, data)
        now = {name: last_values(draws[name]) for name in (*STATUS, "m", "catch_multiplier") if name in draws}
        return Forecast(int(data.years[-1]) + 1, **now)

    # The same with a user's own series. These are what is fitted, and are not for overriding.

    @property
    def added_series(self) -> tuple[Series, ...]:
        """The user's own series, whether they were given as a setting or in the body of a subclass."""
        return checked_series(self.series or type(self).series)

    def graph_inputs(self, data: StockData, priors: Priors) -> Arrays:
        """Return `inputs`, with those of any added series."""
        return self.inputs(data, priors) | series_inputs(self.added_series, data)

    def graph(self, inputs: Arrays, priors: Priors) -> "pm.Model":
        """Return the whole ``pymc.Model``: that of `build`, with the likelihood of any added series."""
        model = self.build(inputs, priors)
        observe_series(self.added_series, model, inputs)
        return model

    # The data that it takes.

    def usable_data(self, data: StockData) -> StockData:
        """Leave out, with a note, the series that the model cannot fit."""
        return data

    def weighed_data(self, data: StockData, priors: Priors) -> StockData:
        """Give a real stock's catch in weight, if the settings say that some of it is not."""
        return data

    def fitted_data(self, data: StockData) -> StockData:
        """Rearrange the data as the settings ask. Doing it twice changes nothing more."""
        return data

    def check_request(self, data: StockData, priors: Priors) -> None:
        """Refuse a setting that does nothing to a real stock's whole data, although it may to a peel's."""

    def check_data(self, data: StockData, priors: Priors) -> None:
        """Refuse data or priors that the model cannot use."""

    # How its priors are used.

    def suited(self, priors: Priors, data: StockData) -> Priors:
        """Make the empirical defaults among some priors give way to the others, and to the data."""
        return priors

    def anchored(self, year: int) -> Self:
        """Return the model as it stands from its first advice, on catches up to this year."""
        return self

    def unlearned(self, priors: Priors) -> list[str]:
        """Name the priors that the data must not update: the rest is fitted again for each of their draws."""
        return []

    def rejections(self, draws: Arrays) -> Arrays:
        """Mark the prior draws to reject, by reason; a draw counts under the first that applies."""
        if "ofl" not in draws:
            return {}
        return {"OFL not finite": ~np.isfinite(draws["ofl"])}

    # What its results are good for.

    def gives(self, priors: Priors) -> frozenset[str] | None:
        """Name what a rule can have of the forecast, or None if only a fit can tell."""
        return None

    def news_of_status(self, draws: Arrays, priors: Priors, data: StockData) -> float | None:
        """Return `Forecast.news_of_status`."""
        return 1.0

    def largest_first_catch(self, priors: Priors) -> float | None:
        """Return the share of the largest catch that the first ones may reach, if the start is assumed."""
        return None

    def findings(
        self, draws: Arrays, data: StockData, priors: Priors, sampling: Diagnostics
    ) -> list[Finding]:
        """Check what must hold of a real stock's draws, and say what else its user should know."""
        return []


def last_values(draws: Array) -> Array:
    """Return each draw's value, or the last of its series."""
    return draws.reshape(len(draws), -1)[:, -1]


def year_labels(data: StockData) -> Arrays:
    """Label the years of catch, and those with the year after."""
    return {"year": np.arange(data.years[0], data.years[-1] + 2), "catch_year": data.years}


def new_model(
    inputs: Arrays, dimensions: Mapping[str, tuple[str, ...]], *more: str
) -> tuple["pm.Model", Containers]:
    """Start a PyMC model with the containers in ``dimensions``, their coordinates, and ``more``."""
    import pymc as pm

    wanted = {"year", *more}.union(*dimensions.values())
    coords = {name: labels for name, labels in inputs.items() if name in wanted}
    with pm.Model(coords=coords) as model:
        data = {name: pm.Data(name, inputs[name], dims=axes or None) for name, axes in dimensions.items()}
    return model, data


def need_whole_catch(data: StockData, model: str) -> None:
    """Refuse a catch series that is empty or has gaps."""
    unknown_years = data.years[np.isnan(data.catch)]
    if len(unknown_years):
        raise InputError(
            f"{data.name}: the catch of {unknown_years[0]} is unknown, and {model} needs every year's. "
            f"Use {option('fill_catch', 'interpolate')}, or an age-structured model."
        )
    if not data.catch.any():
        raise InputError(f"{data.name}: {model} needs some catch.")


def extended(values: Array, length: int, fill: Array | float) -> Array:
    """Lengthen the last axis with ``fill``, or cut it."""
    result = np.empty((*values.shape[:-1], length))
    result[...] = fill
    kept = min(length, values.shape[-1])
    result[..., :kept] = values[..., :kept]
    return result
