"""The problem as its user gave it, in the user's own names, units and sign."""
