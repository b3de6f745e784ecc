"""Sentences about the control rules."""
