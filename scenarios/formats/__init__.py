"""A module or a package for each file format. `load.py` and `save.py` list them."""
