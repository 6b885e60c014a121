"""Synchronous branch and bound (SynchBB), with symmetry breaking.

Sections are those of Olive and Nakashima, "Symmetry Breaking by Dominance Detection in Distributed
Environments".
"""
