"""Inference for models whose states can be integrated out."""
