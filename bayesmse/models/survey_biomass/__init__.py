"""A survey's biomass, smoothed, with no catch equation."""
