"""Many annealing copies in each message."""
