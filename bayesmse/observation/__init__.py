"""How each kind of data arises: its expected value, its density and its simulation."""
