"""What passes between a changed model and the kernel that proposes its states."""

from typing import NamedTuple

from bayesmse.arrays import Array, Arrays


class IndexErrors(NamedTuple):
    """The errors that a proposal takes the indices to have."""

    scale: float  # multiplies each one's SD
    freedom: float  # of Student's t


class Proposed(NamedTuple):
    """States that were drawn for rows of the leading variables."""

    states: Arrays  # by name, on the unconstrained scale of the model's graph
    log_densities: Array  # of the proposal, less a constant
    rows: Array
