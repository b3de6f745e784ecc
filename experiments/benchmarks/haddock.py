"""Georges Bank haddock's 88 years of data, recovered from the output of its ASAP assessment."""

import numpy as np

from bayesmse import AgeData, Fleet, Index, Selectivity, StockData
from bayesmse.data.formats.at_age import proportions
from bayesmse.data.tables.join import log_se
from bayesmse.imported.rdat import read_rdat


def read_haddock(path):
    """Return the data. Every survey is in numbers, and every selectivity is by age."""
    file = read_rdat(path)
    control, count = file["control.parms"], int(file["parms"]["nages"])
    years = np.arange(int(file["parms"]["styr"]), int(file["parms"]["endyr"]) + 1)

    def curves(kind):
        blocks = file["sel.input.mats"][f"{kind}.sel.ini"].reshape(-1, count + 6, 4)[:, :count, :2]
        return [
            Selectivity("age", tuple(None if phase > 0 else float(value) for value, phase in rows))
            for rows in blocks
        ]

    fleet = Fleet(
        "fleet",
        file["catch.obs"][0],
        file["WAA.mats"]["WAA.catch.fleet1"],
        *proportions(file["catch.comp.mats"]["catch.fleet1.ob"], file["fleet.catch.Neff.init"][0]),
        log_se(control["catch.tot.cv"][:, 0]),
        tuple(curves("fleet")),
        file["fleet.sel.blocks"][0].astype(int) - 1,
    )
    indices = []
    for row, (name, curve) in enumerate(zip(file["index.obs"], curves("index"), strict=True)):
        values, se = np.full((2, len(years)), np.nan)
        seen = np.isin(years, file["index.year"][name])
        values[seen], se[seen] = file["index.obs"][name], file["index.sigma"][name]
        aged = proportions(file["index.comp.mats"][f"{name}.ob"], file["index.Neff.init"][row])
        timing = float(control["index.month"][row])  # Here it is a fraction of the year.
        indices.append(Index(name, values, se, timing, "numbers", *aged, selectivity=curve))
    biology = file["WAA.mats"]["WAA.ssb"], file["maturity"], file["M.age"]
    age = AgeData(np.arange(1, count + 1), *biology, (fleet,), file["options"]["frac.yr.spawn"])
    return StockData(years, fleet.catch, tuple(indices), age, name="haddock")
