"""Sentences about other programs' finished fits."""
