"""Experiment files, their runner and their results."""
