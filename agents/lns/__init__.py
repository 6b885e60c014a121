"""Exact moves over regions of bounded width."""
