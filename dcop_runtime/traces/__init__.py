"""Writing, reading, checking and showing traces."""
