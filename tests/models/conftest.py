import numpy as np
import pytest

from bayesmse import AgeData, Fleet, Index, Selectivity, StockData

YEARS = 9
AGES = 5


def make_awkward_stock(plus_group):
    """Two fleets with blocks, a closure and gaps, two surveys with gaps, and biology that changes by year."""
    rng = np.random.default_rng(3)

    def table():
        return rng.uniform(0.2, 1, (YEARS, AGES))

    def ages():
        return {
            "composition": rng.dirichlet(np.ones(AGES), YEARS),
            "sample_size": rng.choice([0.0, 30, 80], YEARS),
        }

    closed = rng.uniform(50, 90, YEARS) * (np.arange(YEARS) != 4)
    blocks = (Selectivity(), Selectivity("age", (None, None, 1.0, 0.8, None)))
    fleets = (
        Fleet(
            "trawl", closed, table(), **ages(), selectivity=blocks, blocks=(np.arange(YEARS) > 5).astype(int)
        ),
        Fleet("line", rng.uniform(20, 40, YEARS), table(), **ages(), se=np.full(YEARS, 0.2)),
    )
    gappy = np.where(np.arange(YEARS) % 3, rng.uniform(1, 2, YEARS), np.nan)
    indices = (
        Index("spring", gappy, np.full(YEARS, 0.3), 0.3, "numbers", **ages(), ages=(2, 4)),
        Index("fall", rng.uniform(5, 9, YEARS), None, 0.8, "biomass", weight=table()),
    )
    # One fleet has an unknown catch, and a missing cell in another year.
    fleets[1].catch[2] = np.nan
    fleets[1].composition[5, 1] = np.nan
    fleets[1].sample_size[5] = 40
    fleets[1].composition[5] /= np.nansum(fleets[1].composition[5])
    age = AgeData(
        np.arange(1, AGES + 1),
        table(),
        table(),
        table() / 2,
        fleets,
        0.4,
        plus_group,
        numbers_at_age=plus_group,
    )
    return StockData(np.arange(YEARS), closed + fleets[1].catch, indices, age)


@pytest.fixture
def awkward_stock():
    return make_awkward_stock
