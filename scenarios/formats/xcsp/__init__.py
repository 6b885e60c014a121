"""XCSP 2.x, as FRODO writes it, and its XDisCSP 1.0 dialect."""
