"""Thin commands over the Python API. Private: import from ."""
