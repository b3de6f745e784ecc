"""Ways to draw from a model. Private: import from ."""
