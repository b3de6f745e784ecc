"""One PyMC model per file. Private: import from ."""
