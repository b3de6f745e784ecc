"""The Pacific council's assessments from catches and lengths, as data and priors."""

import math
from pathlib import Path

import pandas as pd

from bayesmse import assess, read_data

NAMES = (
    *("quillback-washington", "copper-washington", "squarespot-california"),
    *("copper-south-california", "copper-oregon", "quillback-oregon"),
)
# Log-scale SDs of the priors on the biology.
SIGMAS = {"m": 0.31, "asymptotic_length": 0.03, "length_cv": 0.2}


def data(folder, sizes="n_input"):
    folder = Path(folder)
    lengths = pd.read_csv(folder / "lengths.csv").rename(columns={sizes: "sample_size"})
    tables = [
        folder / "catch.csv",
        lengths.drop(columns=["sample", "n_input", "n_weighted"], errors="ignore"),
    ]
    if (folder / "index.csv").exists():
        index = pd.read_csv(folder / "index.csv").rename(columns={"value": "index", "sigma": "se"})
        tables.append(index[["year", "fleet", "month", "index", "se"]])
    return read_data(*tables)


def biology(folder):
    """Return Stock Synthesis's fixed values, by the names of the priors."""
    table, found = pd.read_csv(Path(folder, "biology.csv"), index_col=0), {}
    female = table["female"]
    for suffix, own in {"": female, "_male": table["male"]}.items():
        if suffix and female["sexes"] == 1:
            break
        names = {"m": "m", "asymptotic_length": "linf", "growth_rate": "k", "length_cv": "cv_old"}
        names |= {"weight_scalar": "weight_a", "weight_exponent": "weight_b"}
        values = {name: own[theirs] for name, theirs in names.items()}
        values["t0"] = own["age1"] + math.log(1 - own["length_at_age1"] / own["linf"]) / own["k"]
        found |= {
            name + suffix: value for name, value in values.items() if not suffix or value != found[name]
        }
    found |= {"maturity_length": female["maturity_l50"], "fecundity_exponent": female["fecundity_b"]}
    found["maturity_length_95"] = female["maturity_l50"] - math.log(19) / female["maturity_slope"]
    return found | {"steepness": female["steepness"]}


def priors(folder):
    """Return the same biology, with priors on what is uncertain."""
    fixed = biology(folder)
    sigmas = {name: SIGMAS.get(name.removesuffix("_male")) for name in fixed if name != "steepness"}
    return {
        name: f"lognormal(median={fixed[name]}, sigma={sigma})" if sigma else fixed[name]
        for name, sigma in sigmas.items()
    }


def settings(folder):
    fleets = pd.read_csv(Path(folder, "fleets.csv"))
    return {"bins": "lower", "spr": 0.5, "in_numbers": fleets.fleet[fleets.unit == "thousands"].tolist()}


def their_advice(folder):
    """Return Stock Synthesis's depletion and OFL for 2021."""
    values = pd.read_csv(Path(folder, "peer_advice.csv"), index_col=0)["value"]
    return values["Bratio_2021"], values["OFLCatch_2021"]


def depletion_as_they_fit_it(folder):
    """Return our mode's depletion, with Stock Synthesis's fixed biology, weights, domes and deviations."""
    folder = Path(folder)
    ends = pd.read_csv(folder / "peer_selectivity.csv", index_col="fleet").iloc[:, -1]
    deviations = pd.read_csv(folder / "peer_timeseries.csv", index_col="year")["deviation"].abs() > 1e-9
    fixed, chosen = biology(folder), settings(folder)
    chosen |= {"method": "mode", "weighting": "stated", "domed": ends.index[ends < 0.9].tolist()}
    if deviations.any():
        chosen["deviations_from"] = int(deviations.idxmax())
        fixed["sigma_recruitment"] = pd.read_csv(folder / "biology.csv", index_col=0)["female"]["sigma_r"]
    # Their priors are flat.
    fixed["depletion"] = "uniform(lower=0.01, upper=0.99)"
    fixed["selectivity_peak"] = f"lognormal(median={0.7 * fixed['asymptotic_length']}, sigma=2)"
    fixed["selectivity_rise"] = f"lognormal(median={0.25 * fixed['asymptotic_length']}, sigma=2)"
    result = assess(
        data(folder, "n_weighted"), "catch-at-length", priors=fixed, settings=chosen | {"hindsight": 0}
    )
    return float(result["posterior"]["depletion"].median())
