"""Seeded generators of the field's benchmark problems."""
