"""What a problem is, to its user and to the agents. Pure: no I/O and no async."""
