"""The one description of a kind of data, which a model fits and a closed loop simulates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator

from bayesmse.arrays import Array, Generator, Tensor
from bayesmse.errors import InputError

# A tensor when a model is fitted, and an array when data are simulated.
Values = Array | Tensor


@dataclass(frozen=True, eq=False)
class Truth:
    """The stock in the years of some observations, with a row for each. What is not known is None."""

    biomass: Values = None
    next_biomass: Values = None
    catch: Values = None
    f: Values = None
    recruitment: Values = None
    # The numbers of fish that a fleet or survey meets. The last axis is age, or length.
    found: Values = None


class Series:
    """Base class of kinds of data. Subclass it, give it a ``name`` and an ``sd``, and write `expected`.

    Give an instance to a model's ``series`` to fit it, and to `Monitoring`'s to simulate it. Its values are
    those of the stock's covariate of the same name. They are lognormal about the expected value, unless you
    write both `density` and `simulate`.

    Attributes
    ----------
    name : str
        The covariate that holds its values: letters, digits and underscores.
    sd : float
        The error of each value; by default, the SD of its logarithm.
    every : int
        Years between the values that a closed loop simulates.
    positive : bool
        Whether values must be above zero. If so, a simulated year that expects none has no value.

    Examples
    --------
    >>> class Tagging(bm.Series):
    ...     name = "tagging"
    ...     sd = 0.2
    ...     def expected(self, stock):
    ...         return stock.catch / stock.biomass
    >>> model = bm.Fox(series=[Tagging()])
    >>> monitoring = bm.Monitoring(index_se=0.2, series=[Tagging()])
    """

    name: ClassVar[str]
    sd: ClassVar[float]
    every: ClassVar[int] = 1
    positive: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        # With only one of them, a closed loop would test the model on other errors than it assumes.
        if (cls.density is Series.density) != (cls.simulate is Series.simulate):
            raise TypeError(f"{cls.__name__} must write both density and simulate, or neither")

    def expected(self, stock: Truth) -> Values:
        """Return the value that would be seen without error. Use arithmetic alone, so that tensors work.

        Parameters
        ----------
        stock : object
            It has ``biomass`` (spawning biomass, if there are ages), ``next_biomass`` a year later,
            ``catch``, ``f`` and, if there are ages, ``recruitment``. F is that of the most selected age, per
            year; without ages, it is the share of the biomass caught.
        """
        raise NotImplementedError

    def density(self, expected: Tensor, sd: Tensor, /, **observed: Any) -> None:
        """Add the likelihood to the PyMC model in context, under the series' name.

        Parameters
        ----------
        expected, sd : tensor
        **observed
            ``observed`` and ``dims``, to pass on to the PyMC distribution.
        """
        import pymc as pm

        pm.LogNormal(self.name, mu=pm.math.log(expected), sigma=sd, **observed)

    def simulate(self, expected: Array, sd: Any, rng: Generator, /) -> Array:
        """Return a draw from that same distribution.

        Parameters
        ----------
        expected, sd : float or ndarray
        rng : numpy.random.Generator
        """
        return expected * np.exp(sd * rng.standard_normal(np.shape(expected)))

    def observe(self, stock: Truth, error: Tensor, **observed: Any) -> None:
        """Add the likelihood of what was seen of a stock to the PyMC model in context."""
        self.density(self.expected(stock), error, **observed)


def checked_series(added: Any) -> tuple[Series, ...]:
    """Refuse series of a user's own that lack what a model or a closed loop needs of them."""
    if not isinstance(added, list | tuple):
        added = [added]
    names = set()
    for series in added:
        if not isinstance(series, Series):
            raise InputError(
                "each of the series must be an instance of a subclass of bayesmse.Series. Stored results run "
                "no code, so pass your own procedure or model again."
            )
        name = getattr(series, "name", None)
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(f"{type(series).__name__} needs a name of letters, digits and underscores.")
        if not 0 < getattr(series, "sd", 0) < np.inf:
            raise InputError(f"the series {name} needs an sd above zero.")
        if not isinstance(series.every, int) or series.every < 1:
            raise InputError(f"the series {name}: every must be a whole number of years, from 1.")
        if name in names:
            raise InputError(f"two series are named {name}.")
        names.add(name)
    return tuple(added)


AddedSeries = Annotated[Sequence[Series], BeforeValidator(checked_series)]
