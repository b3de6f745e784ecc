"""Harvest control rules. Private: import from ."""
