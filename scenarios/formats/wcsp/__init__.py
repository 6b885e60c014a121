"""toulbar2's wcsp format."""
