"""Checks on a fitted assessment. Private: import from ."""
