"""Sentences about what a reader assumed, changed or could not use, and about priors."""

from bayesmse.wording import priors  # noqa: F401  Importing them fills the catalogue.
from bayesmse.wording.data import formats, lengths, questions, series, tables  # noqa: F401
