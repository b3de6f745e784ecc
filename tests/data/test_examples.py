from pathlib import Path

import numpy as np
import pytest

from bayesmse.data.examples import invent
from bayesmse.data.read import EXAMPLES, read_data
from bayesmse.errors import InputError

FOLDER = Path(invent.__file__).parent


@pytest.mark.parametrize("name", invent.INVENTED)
def test_an_invented_example_is_what_its_script_gives(name):
    assert (FOLDER / f"{name}.csv").read_text() == invent.INVENTED[name]().text


def test_the_truth_that_the_manual_quotes():
    snapper = invent.snapper().biomass
    assert snapper[-1] / snapper[0] == pytest.approx(0.37, abs=0.005)
    assert 0.1 * snapper[-1] == pytest.approx(740, abs=5)
    assert invent.flounder().biomass[-1] == pytest.approx(4200, abs=50)


def test_the_simulated_example_is_read_as_simulated():
    data = read_data("example:simulated-ages")
    rows = invent.simulated_ages().rows
    assert data.catch.tolist() == [float(row[4]) for row in rows if row[0] == "catch"]
    counts = [row[4] for row in rows if row[:2] == ("composition", "survey")]
    np.testing.assert_allclose(data.indices[0].composition * 100, np.reshape(counts, (25, 8)))
    assert "Simulated" in data.name


def test_bluefin():
    data = read_data("example:bluefin")
    assert (data.years[0], data.years[-1], data.units) == (1952, 2001, "tonnes")
    assert data.catch[9] == 92408
    assert data.indices[0].values[17] == 2.4883
    assert "Butterworth" in data.notes[0]


def test_every_shipped_example_is_listed():
    assert {path.stem.removesuffix("-lengths") for path in FOLDER.glob("*.csv")} == set(EXAMPLES)


@pytest.mark.parametrize("name", ["bluefn", "../_stock", ""])
def test_an_unknown_example_gets_the_list(name):
    with pytest.raises(InputError, match=r"bluefin, .*snapper"):
        read_data(f"example:{name}")
