"""The fit to mean length, and what it says of the samples' weights."""

import numpy as np
import pandas as pd

from bayesmse.groups import Groups


def mean_lengths(groups: Groups) -> pd.DataFrame:
    """Return each sample's mean length, that expected, and its standard error at its effective size."""
    observed = groups["observed_data"]["lengths"]
    middles = observed["length"].values
    shares = groups["posterior"]["lengths_mean"].values.mean(axis=(0, 1), dtype=float)
    expected = shares @ middles
    size = groups["constant_data"]["sample_size"].values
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
    residuals = (means["observed"] - means["expected"]) / means["se"]
    return 1 / residuals.groupby(means["source"], sort=False).var()
