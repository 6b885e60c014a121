"""Lagrangian decomposition by owner: subgradient dual prices, and a primal repair heuristic."""
