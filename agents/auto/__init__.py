"""The default algorithm, made of the others."""
