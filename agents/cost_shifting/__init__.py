"""A lower bound from sweeps that shift costs between functions and variables."""
