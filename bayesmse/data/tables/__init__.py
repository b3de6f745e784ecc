"""Text, cells, and the roles of columns."""
