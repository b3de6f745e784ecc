"""Plots and pages. Private: import from ."""
