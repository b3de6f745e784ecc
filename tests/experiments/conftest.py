import pytest

import bayesmse


@pytest.fixture(scope="session")
def stock():
    life = bayesmse.LifeHistory(12, 0.2, 0.75, 90, 0.13, 3.5e-6, 3.15, 3.5, 3.5)
    return bayesmse.AgeStructured(life, managed_years=9)
