"""The series by year that a stock reduction's file leaves out, as they are multiples of one that it holds.

Ten thousand draws of each take 4 MB. These formulas are a part of the format, and must never change. They
only multiply and divide, which every processor does alike, and a series is left out only if they give it
back to the last bit.
"""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

# The attribute of the group ``posterior`` that names them.
_LEFT_OUT = "left_out"


def _derived(tree: "xr.DataTree") -> "dict[str, xr.Variable]":
    import xarray as xr

    draws = {name: variable.values for name, variable in tree["posterior"].data_vars.items()}
    size = draws["k"] * draws.get("ofl_error", 1)
    with np.errstate(all="ignore"):
        biomass = size[..., None] * draws["relative_biomass"]
        b_bmsy = draws["relative_biomass"] / draws["bmsy_b0"][..., None]
        f = tree["constant_data"]["catch"].values / biomass[..., :-1]
        f_fmsy = f / draws["harvest_msy"][..., None]
    return {
        "biomass": xr.Variable(("chain", "draw", "year"), biomass),
        "b_bmsy": xr.Variable(("chain", "draw", "year"), b_bmsy),
        "f": xr.Variable(("chain", "draw", "catch_year"), f),
        "f_fmsy": xr.Variable(("chain", "draw", "catch_year"), f_fmsy),
    }


def leave_out_series(tree: "xr.DataTree") -> None:
    """Drop from a tree that is about to be written what `put_back_series` makes again."""
    try:
        derived = _derived(tree)
    except (KeyError, ValueError):  # Its model has other variables, or other shapes.
        return
    posterior = tree["posterior"].to_dataset()
    same = []
    for name, series in derived.items():
        stored = posterior.variables.get(name)
        if stored is not None and stored.dims == series.dims and np.array_equal(stored.values, series.values):
            same.append(name)
    if same:
        tree["posterior"] = posterior.drop_vars(same).assign_attrs({_LEFT_OUT: " ".join(same)})


def put_back_series(tree: "xr.DataTree") -> None:
    """Add to a tree that was read from a file the series that the file left out."""
    if "posterior" not in tree.children or _LEFT_OUT not in tree["posterior"].attrs:
        return
    derived = _derived(tree)
    names = tree["posterior"].attrs.pop(_LEFT_OUT).split()
    tree["posterior"] = tree["posterior"].to_dataset().assign({name: derived[name] for name in names})
