"""Priors as data. Private: import from ."""
