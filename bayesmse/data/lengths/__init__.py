"""Tables of lengths: their layouts, the roles of their columns, their samples, and whose those are."""
