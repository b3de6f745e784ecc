"""Sentences about the models with ages or lengths."""
