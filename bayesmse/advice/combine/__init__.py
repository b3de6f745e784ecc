"""Advice from several assessments: an ensemble of one stock, or a complex of many."""
