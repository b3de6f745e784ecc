"""Checks on a fitted assessment."""
