"""The trace format: its records, and writing and reading them."""
