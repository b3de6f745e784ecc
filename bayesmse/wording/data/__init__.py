"""Sentences about what a reader assumed, changed or could not use, and about priors."""

from bayesmse.wording import priors  # noqa: F401  Importing them fills the catalogue.

# Relative, as the kernels' cache follows absolute imports and must not come back to this file.
from . import formats, lengths, questions, series, tables  # noqa: F401
