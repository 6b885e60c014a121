"""Problems, cost tables and graph structures. Pure: no I/O and no async."""
