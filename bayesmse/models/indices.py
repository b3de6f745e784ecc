"""What the models that are fitted to indices have in common."""

from dataclasses import field
from typing import Any, ClassVar, Literal

from bayesmse.arrays import Tensor
from bayesmse.data.stock import StockData
from bayesmse.data.subset import with_breaks
from bayesmse.errors import InputError
from bayesmse.models.model import Model
from bayesmse.observation.errors import ERRORS
from bayesmse.observation.series import AddedSeries
from bayesmse.priors.prior import Priors
from bayesmse.settings import settings


@settings
class IndexModel(Model):
    graph_methods: ClassVar[tuple[str, ...]] = (*Model.graph_methods, "index_likelihood")

    index_error: Literal["lognormal", "student-t"] = field(default="lognormal", kw_only=True)
    catchability_breaks: int | str | tuple[int | str, ...] = field(default=(), kw_only=True)
    series: AddedSeries = field(default=(), kw_only=True)

    def index_likelihood(self, name: str, mu: Tensor, sigma: Tensor, **observed: Any) -> None:
        """Add the likelihood of the log indices. Override it to use another distribution.

        Parameters
        ----------
        name : str
        mu, sigma : tensor
            The expected logarithm of each observation, and its log-scale error.
        **observed
            ``observed`` and ``dims``, to pass on to the PyMC distribution.
        """
        ERRORS[self.index_error].observe(name, mu, sigma, **observed)

    @property
    def _breaks(self) -> tuple[int | str, ...]:
        if isinstance(self.catchability_breaks, tuple):
            return self.catchability_breaks
        return (self.catchability_breaks,)

    def fitted_data(self, data: StockData) -> StockData:
        return with_breaks(data, self._breaks)

    def check_request(self, data: StockData, priors: Priors) -> None:
        super().check_request(data, priors)
        for entry in self._breaks:
            name, _, year = str(entry).rpartition(":")
            parts = [index for index in data.indices if index.parent and name in ("", index.parent)]
            if not any(part.name == f"{part.parent} from {int(year)}" for part in parts):
                which = f"no index named {name}" if name else "no index"
                raise InputError(
                    f"catchability_breaks: {which} has values both before {year} and from then on. "
                    f"The indices are {', '.join(index.name for index in data.indices)}."
                )
