"""The algorithms, one package for each family. `registry.py` lists them by name."""
