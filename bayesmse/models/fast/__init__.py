"""What the accelerators share."""
