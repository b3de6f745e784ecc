"""Sentences about what a reader assumed, changed or could not use."""
