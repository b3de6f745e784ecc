"""One PyMC model per file."""
