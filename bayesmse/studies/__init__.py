"""Components that only the shipped papers' experiments use."""
