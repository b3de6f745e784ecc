"""Sentences about closed loops and their operating models."""
