"""Scenario files: pyDCOP's YAML, with a few more keys."""
