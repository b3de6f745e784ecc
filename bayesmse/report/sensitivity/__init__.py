"""The report of a prior sensitivity analysis."""
