"""Age-structured models with growth: catch-at-length, and Simple Stock Synthesis."""
