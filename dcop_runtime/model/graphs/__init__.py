"""The shape of a problem, and the orders and trees that plans make from it."""
