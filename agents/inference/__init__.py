"""Inference on cluster trees: DPOP, MB-DPOP, and cluster tree elimination (CTE).

Sections are those of Brito and Meseguer, "Distributed Cluster Tree Elimination". Its messages are
CF (cost functions), SS (the solution on a separator) and UB (an upper bound).
"""
