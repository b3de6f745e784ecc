"""The fit to mean length, and what it says of the samples' weights."""

import numpy as np
import pandas as pd
import xarray as xr


def mean_lengths(result: xr.DataTree) -> pd.DataFrame:
    """Return each sample's mean length, that expected, and its standard error at its effective size."""
    observed, draws = result["observed_data"].dataset["lengths"], result["posterior"].dataset["lengths_mean"]
    middles, shares = observed["length"].values, draws.values.mean(axis=(0, 1), dtype=float)
    expected, size = shares @ middles, result["constant_data"].dataset["sample_size"].values
    return pd.DataFrame(
        {
            "source": observed["sample_source"].values,
            "year": observed["sample_year"].values,
            "observed": observed.values @ middles,
            "expected": expected,
            "se": np.sqrt((shares @ middles**2 - expected**2) / size),
            "size": size,
        }
    )


def francis_multipliers(means: pd.DataFrame) -> pd.Series:
    """Return what Francis (2011) would multiply each source's sample sizes by; NaN for one sample."""
    return (
        1 / ((means["observed"] - means["expected"]) / means["se"]).groupby(means["source"], sort=False).var()
    )
