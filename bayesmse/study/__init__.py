"""Assessments, experiments and stored results."""
