"""The messages that agents exchange, one module for each family of algorithms."""
