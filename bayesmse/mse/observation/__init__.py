"""What a procedure sees of the simulated truth."""
