"""Sentences about ensembles, complexes, rebuilding, bridges and sensitivity."""
