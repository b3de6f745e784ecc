"""Assessments, experiments and stored results. Private: import from ."""
