"""Other programs' finished assessments, each ending in a forecast."""
