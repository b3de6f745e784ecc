import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def stocks():
    """Other tools' data and results, which their licences keep out of this repository."""
    folder = Path(os.environ.get("BAYESMSE_STOCKS", Path(__file__).parents[2] / "shared" / "stocks"))
    if not folder.is_dir():
        if os.environ.get("CI"):
            pytest.fail(f"the reference stocks are missing from {folder}")
        pytest.skip("the reference stocks are not here; set BAYESMSE_STOCKS")
    return folder
