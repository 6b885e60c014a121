"""Synchronous branch and bound (Olive and Nakashima)."""
