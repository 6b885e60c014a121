"""Inference on cluster trees (Brito and Meseguer)."""
