"""Checks an algorithm against brute force."""

from dcop_runtime.testing.brute_force import check_algorithm

__all__ = ["check_algorithm"]
