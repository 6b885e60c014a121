"""File readers and writers, generators, and the bundled examples."""
