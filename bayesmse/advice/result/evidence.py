"""What any kind of fit adds to a result."""

from typing import NamedTuple

import xarray as xr

from bayesmse.findings import Finding


class Evidence(NamedTuple):
    """A fit's draws and diagnostics as groups, and what was found in checking it."""

    groups: dict[str, xr.Dataset]
    findings: list[Finding]
    # The variables whose convergence is checked, if one of our fits made the draws.
    sampled: list[str] | None = None
