"""How long an overfished stock takes to rebuild, and at what fishing mortality."""
