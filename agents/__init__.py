"""The algorithms, one package for each family."""
