"""`dcop pydcop`: runs what was written for the command line of pyDCOP."""
