"""The closed loop and its parts."""
