"""Output folders, stored results, and components by name."""
