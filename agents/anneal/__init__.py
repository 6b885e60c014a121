"""Population annealing, with all copies of a plan in each message."""
