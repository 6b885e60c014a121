"""Python expressions in scenario files."""
