"""Advice from an assessment that another program has finished."""
